"""A user's own suites: their findings, their errors, and their effect on what is published."""

import json
import re
from datetime import date
from pathlib import Path

import pytest

import sse_indices
from sse_indices.errors import SseIndicesError, UsageError
from sse_indices.quality.checks import check_prices, check_table
from sse_indices.quality.findings import SetAside, Severity
from sse_indices.quality.screening import screened
from sse_indices.quality.suites.own_suites import load_suites
from sse_indices.quality.suites.suite import batch_definition
from sse_indices.sources.generated import write_tables
from tests.quality.helper import STOCK, T, reference_only, small_market, summary, write_suite
from tests.workspaces import cli, market_tables, read

MANUAL = (Path(__file__).parents[2] / "docs/quality.md").read_text(encoding="utf-8")


def on_prices(scene, home, start="2019-03-01", end="2019-03-08"):
    market, own = scene.market(), load_suites(home / "suites")
    found = check_prices(market.bars(T(start), T(end)), T(start), T(end), market, own)
    return [f for f in found if f.check.startswith("desk.")]


def on_table(name, scene, home):
    found = check_table(name, scene.market(), load_suites(home / "suites"))
    return [f for f in found if f.check.startswith("desk.")]


def test_the_manuals_example(tmp_path):
    source, message = re.findall(r"```\w+\n(.*?)\n```", MANUAL, re.DOTALL)
    write_suite(tmp_path, "prices").write_text(source)
    scene = small_market()
    scene.set("prices", f"code == '{STOCK}' and date == '2019-03-08'", close=3030)
    found = on_prices(scene, tmp_path)
    (fault,) = [f for f in found if f.blocks]
    assert (fault.check, fault.message, fault.sets_aside) == ("desk.dear_close", message, SetAside.BARS)
    assert len(screened(scene.market(), [fault]).bars(T("2019-03-08"), T("2019-03-08"))) == 39
    assert [f.day.day for f in found if not f.blocks] == [1, 4, 5, 6, 7, 8]


def test_a_days_findings_do_not_depend_on_the_range(tmp_path):
    write_suite(
        tmp_path,
        "prices",
        "ExpectColumnValuesToBeBetween(column='volume', max_value=2e6, mostly=0.98)",
        "ExpectColumnMeanToBeBetween(column='volume', max_value=1.1e6)",
        "ExpectColumnValuesToBeUnique(column='code')",
    )
    scene = small_market()
    scene.scale("prices", f"code == '{STOCK}' and date == '2019-03-05'", volume=9, amount=9)
    together, alone = on_prices(scene, tmp_path), on_prices(scene, tmp_path, "2019-03-05", "2019-03-05")
    assert [(f, f.fingerprint) for f in together] == [(f, f.fingerprint) for f in alone]
    assert summary(alone) == {
        ("desk.volume_values_to_be_between", "2019-03-05", STOCK),
        ("desk.volume_mean_to_be_between", "2019-03-05", None),
    }


def test_a_json_suite_sets_aside_the_very_row_of_a_reference_table(tmp_path):
    import great_expectations as gx
    from great_expectations.expectations.row_conditions import Column

    batch_definition()
    suite = gx.ExpectationSuite("saved", meta={"severity": "invalid"})
    suite.add_expectation(
        gx.expectations.ExpectColumnValuesToBeBetween(
            column="total_shares", max_value=1e9, row_condition=Column("code") == STOCK
        )
    )
    (tmp_path / "suites/shares").mkdir(parents=True)
    (tmp_path / "suites/shares/desk.json").write_text(json.dumps(suite.to_json_dict()))
    scene = reference_only()
    scene.add("shares", code=STOCK, start_date=T("2019-03-05"), total_shares=2e9, negotiable_shares=4e8)
    (fault,) = on_table("shares", scene, tmp_path)
    assert (fault.severity, fault.day, fault.code) == (Severity.INVALID, date(2019, 3, 5), STOCK)
    assert list(screened(scene.market(), [fault]).table("shares")["total_shares"]) == [1e9] * 40


def test_a_fault_of_a_whole_table_keeps_its_fingerprint_while_the_figure_stays(tmp_path):
    write_suite(tmp_path, "securities", "ExpectTableRowCountToBeBetween(min_value=50)")
    scene = reference_only()
    (first,) = on_table("securities", scene, tmp_path)
    assert first.market_wide and first.day is None and "the observed value is 40" in first.message
    scene.set("securities", name="新名")
    assert on_table("securities", scene, tmp_path)[0].fingerprint == first.fingerprint
    scene.drop("securities", f"code == '{STOCK}'")
    assert on_table("securities", scene, tmp_path)[0].fingerprint != first.fingerprint


def test_a_fault_in_an_official_table_is_filed_under_its_snapshot(tmp_path):
    write_suite(
        tmp_path, "official_members", f"ExpectColumnValuesToNotBeInSet(column='code', value_set=[{STOCK!r}])"
    )
    scene = reference_only()
    scene.add("official_members", index_code="000016", date=T("2019-03-05"), code=STOCK)
    (fault,) = on_table("official_members", scene, tmp_path)
    assert fault.message.startswith(f"2019-03-05, 000016: code is {STOCK}; this fails")


def test_a_suite_may_define_an_expectation_of_its_own(tmp_path):
    write_suite(tmp_path, "prices").write_text(
        "import great_expectations as gx\n"
        "class ExpectVolumeToBeModest(gx.expectations.ExpectColumnValuesToBeBetween):\n"
        "    column: str = 'volume'\n"
        "    max_value: float = 2e6\n"
        "suite = gx.ExpectationSuite('desk')\n"
        "suite.add_expectation(ExpectVolumeToBeModest())\n"
    )
    scene = small_market()
    scene.scale("prices", f"code == '{STOCK}' and date == '2019-03-05'", volume=9, amount=9)
    assert [f.message for f in on_prices(scene, tmp_path)] == [
        f"2019-03-05, {STOCK}: volume is 9,000,000; this fails: expect_volume_to_be_modest() (suites/prices/desk.py)"
    ]


def test_a_row_condition_limits_a_suite_to_new_days(tmp_path):
    write_suite(
        tmp_path,
        "prices",
        "ExpectColumnValuesToBeBetween(column='volume', max_value=2e6, "
        "row_condition=Column('date') >= datetime(2019, 3, 6))",
    )
    scene = small_market()
    scene.scale("prices", f"code == '{STOCK}'", volume=9, amount=9)
    assert [(f.day.day, f.code) for f in on_prices(scene, tmp_path)] == [(6, STOCK), (7, STOCK), (8, STOCK)]


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("shares/a.py", "x = 1\nx +", r"a\.py, line 2: SyntaxError"),
        ("shares/a.py", "\n\nraise SystemExit(0)", r"a\.py, line 3: SystemExit"),
        ("shares/a.py", "x = 1", r"a\.py defines no ExpectationSuite"),
        ("shares/a.json", "{\n,", r"a\.json, line 2: JSONDecodeError"),
        (
            "shares/a.json",
            '{"expectations": [{"type": "expect_luck", "kwargs": {}}]}',
            r"a\.json: .*expect_luck",
        ),
        (
            "shares/a.py",
            "import great_expectations as gx\ngx.ExpectationSuite('a', [{'type': 'expect_luck', 'kwargs': {}}])",
            r"a\.py, line 2: .*expect_luck",
        ),
        ("share/a.py", "", r"a\.py: a suite belongs in a folder .* named after its table: securities"),
        ("a.py", "", "named after its table"),
    ],
)
def test_a_file_that_is_no_suite(tmp_path, name, text, said):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(text)
    with pytest.raises(UsageError, match=said):
        load_suites(tmp_path)


@pytest.mark.parametrize(
    ("expectation", "severity", "said"),
    [
        (
            "ExpectColumnValuesToNotBeNull(column='code')",
            "stop",
            "the severity is 'stop'; use warning, block",
        ),
        (
            "ExpectColumnValuesToNotBeNull(column='ticker')",
            "block",
            "'ticker', but shares has code, start_date",
        ),
        ("ExpectColumnValuesToNotBeNull(colum='code')", "block", "line 5: ValidationError"),
        ("ExpectColumnValuesToBeBetween(column='code', min_value=1)", "warning", "cannot be run on shares"),
    ],
)
def test_a_suite_that_cannot_be_run(tmp_path, expectation, severity, said):
    write_suite(tmp_path, "shares", expectation, severity=severity)
    with pytest.raises(UsageError, match=rf"desk\.py.*{said}"):
        on_table("shares", reference_only(), tmp_path)


@pytest.mark.slow
def test_a_suite_gates_publication_like_ours(tmp_path, monkeypatch):
    """SSE 180 starts on 2022-06-10. The suite objects to one member's volume on 2022-06-15."""
    home, folder, tables = tmp_path / "home", tmp_path / "market", market_tables(date(2022, 6, 20))
    write_tables(tables, folder)
    options = "--data", folder, "--index", "000010"
    cli(home, "run", *options, "--end", "2022-06-14")
    member = read(home, "constituents", "--index", "000010")["code"].iloc[0]
    write_suite(
        home,
        "prices",
        "ExpectColumnValuesToBeBetween(column='volume', max_value=1, "
        f"row_condition=(Column('code') == {member!r}) & (Column('date') == datetime(2022, 6, 15)), "
        "meta={'check': 'odd'})",
    )
    path = home / "suites/prices/desk.py"

    def last_day():
        return read(home, "levels", "--index", "000010")["date"].max()

    assert "suites/prices/desk.py" in cli(home, "check", *options, expect=1).out
    monkeypatch.setenv("SSE_INDICES_HOME", str(home))
    with pytest.raises(SseIndicesError, match=r"desk\.py"):
        sse_indices.calculate(folder, ["000010"])
    assert f"{member} is a member of SSE 180" in cli(home, "run", *options, expect=1).err
    assert last_day() == "2022-06-14"
    assert "desk.odd (block)" in (home / "data_docs/prices.html").read_text()

    cli(home, "release", "--date", "2022-06-15", "--reason", "Confirmed with the exchange")
    cli(home, "run", *options)
    assert last_day() == "2022-06-20"

    broken = write_suite(home, "shares", "ExpectColumnValuesToNotBeNull(column='ticker')")
    said = cli(home, "run", *options, expect=None)
    assert said.code and "names the column 'ticker'" in said.err and "Traceback" not in said.err
    broken.unlink()
    cli(home, "run", *options)
    misplaced = write_suite(home, "share", "ExpectColumnValuesToNotBeNull(column='code')")
    assert "named after its table" in cli(home, "run", *options, expect=2).err
    misplaced.unlink()
    path.unlink()
    cli(home, "run", *options)
    assert "desk." not in cli(home, "findings", "--format", "csv").out
    assert last_day() == "2022-06-20"
