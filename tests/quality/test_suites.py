"""Our suites as Great Expectations sees them, and their Data Docs."""

import os
import subprocess
import sys

import httpx
import pandas as pd
import pytest

from pipelines.runtime.data_docs import serving_data_docs
from sse_indices.environment.suites import DOCS_VARIABLE, data_docs_url
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import DataError
from sse_indices.model import tables
from sse_indices.model.market import MemoryMarket
from sse_indices.model.tables import REFERENCE_TABLES, Column, Kind, Table
from sse_indices.quality.checks import PRICE_RULES, check_prices, check_table
from sse_indices.quality.findings import Severity
from sse_indices.quality.rules import Rule
from sse_indices.quality.suites import data_docs
from sse_indices.quality.suites.data_docs import write_data_docs
from sse_indices.quality.suites.own_suites import load_suites
from sse_indices.quality.suites.suite import validate
from sse_indices.quality.suites.validation_log import ValidationLog
from sse_indices.quality.tables.reference import rules_of, tables_checked_against
from tests.browser import needs_chromium, new_page
from tests.quality.helper import STOCK, T, reference_only, small_market, summary, write_suite

MARKUP = "<img src=x onerror=alert(1)> & <b>$1</b> {{ 1 }}"


@pytest.fixture(scope="module")
def log():
    """Of three weeks of 40 stocks, checked in two ranges, with one close mistyped in each."""
    scene, log = small_market(), ValidationLog()
    scene.scale("prices", f"code == '{STOCK}' and date == '2019-03-08'", close=1.5, amount=1.5)
    scene.scale("prices", f"code == '{STOCK}' and date == '2019-03-22'", close=1.5, amount=1.5)
    market = scene.market()
    for start, end in ((T("2019-03-01"), T("2019-03-10")), (T("2019-03-11"), T("2019-03-22"))):
        check_prices(market.bars(start, end), start, end, market, log=log)
    return log


def test_the_library_judges_real_columns_and_named_expectations(log):
    checks = log.tables["prices"].checks
    code, limit = (checks[name].verdict.result for name in ("empty_code", "price_limit"))
    assert (code.expectation.expectation_type, code.expectation.column) == (
        "expect_column_values_to_not_be_null",
        "code",
    )
    assert limit.expectation.expectation_type == "expect_the_close_to_stay_within_the_price_limit"
    assert (code.success, limit.success, checks["price_limit"].failed) == (True, False, 2)
    assert log.tables["prices"].rows == checks["empty_code"].tested == checks["price_limit"].tested == 16 * 40


def test_each_of_our_rules_is_built_in_or_named_and_has_a_check_of_its_own():
    for rules in (PRICE_RULES, *map(rules_of, REFERENCE_TABLES.values())):
        assert len({rule.check for rule in rules}) == len(rules)
        assert [r.check for r in rules if not (r.expects or hasattr(r.measure, "expectation"))] == []


def test_an_error_in_a_rule_never_passes_for_a_verdict(monkeypatch):
    rule = Rule("typo", Severity.WARNING, lambda rows: rows["nothing"], "")
    with pytest.raises(RuntimeError, match=r"typo.*nothing"):
        validate(pd.DataFrame({"a": [1]}), [rule])

    def refuse(*_):
        raise DataError("No calendar.")

    monkeypatch.setattr("sse_indices.quality.checks.line_up", refuse)
    with pytest.raises(DataError, match="No calendar"):
        small_market().findings()


def test_a_rule_on_a_derived_figure_may_have_bounds_or_a_pattern_or_be_required():
    frame = pd.DataFrame({"n": [1, None, 9], "t": ["a", None, "b"]}, index=[7, 8, 9])
    rules = [
        Rule("bounds", Severity.BLOCK, lambda rows: rows["n"] * 2, "", bounds=(0, 10)),
        Rule("pattern", Severity.BLOCK, lambda rows: rows["t"], "", pattern="^b$"),
        Rule("required", Severity.BLOCK, lambda rows: rows["n"], "", required=True),
    ]
    failed = {failure.rule.check: list(failure.rows.index) for failure in validate(frame, rules)}
    assert failed == {"bounds": [9], "pattern": [7], "required": [8]}


def test_a_new_table_has_a_suite_from_its_declaration_alone(monkeypatch):
    columns = Column("code", Kind.CODE, ""), Column("grade", Kind.TEXT, "")
    ratings = Table("ratings", "", columns, key=("code",), required=False)
    monkeypatch.setitem(tables.TABLES, "ratings", ratings)
    monkeypatch.setitem(tables.REFERENCE_TABLES, "ratings", ratings)
    rows = pd.DataFrame({"code": [STOCK, "609999.SH"], "grade": [None, "A"]})
    found = check_table("ratings", MemoryMarket(reference_only().tables | {"ratings": rows}))
    assert summary(found) == {("empty_grade", None, STOCK), ("unknown_code", None, "609999.SH")}
    assert "ratings" in tables_checked_against("securities")


@pytest.mark.parametrize("name", ["securities", "shares", "actions", "financials", "decisions", "segments"])
def test_a_table_is_checked_again_after_a_change_to_any_table_that_its_rules_read(generated_tables, name):
    read = set()

    class Watched(MemoryMarket):
        def table(self, name):
            read.add(name)
            return super().table(name)

    check_table(name, Watched({name: rows for name, rows in generated_tables.items() if name != "prices"}))
    assert [other for other in read if name not in tables_checked_against(other)] == []


def test_only_the_latest_pages_are_kept(log, tmp_path, monkeypatch):
    monkeypatch.setattr(data_docs, "PAGES_KEPT", 2)
    for _ in range(4):
        write_data_docs(tmp_path, log)
    assert len(list(tmp_path.iterdir())) == 4
    assert (tmp_path / "index.html").read_text().count(".faults.html") == 2


def test_the_page_is_the_same_from_the_public_site_builder(log, tmp_path, monkeypatch):
    def gone():
        raise ImportError

    monkeypatch.setattr("sse_indices.quality.suites.internals._page_makers", gone)
    write_data_docs(tmp_path, log)
    page = (tmp_path / "prices.html").read_text()
    assert "2019-03-22, 600000.SH: close 15.15 against prev_close 10.00" in page
    assert "<script" not in page
    assert small_market().findings() == []


@pytest.mark.slow
@needs_chromium
def test_in_a_browser_text_stays_text_and_nothing_is_fetched(log, tmp_path, monkeypatch):
    monkeypatch.delenv(DOCS_VARIABLE, raising=False)
    write_suite(
        tmp_path,
        "securities",
        f"ExpectColumnValueLengthsToBeBetween(column='name', max_value=8, description={MARKUP!r}, notes={MARKUP!r})",
        f"ExpectColumnDistinctValuesToBeInSet(column='name', value_set=[{MARKUP + '!'!r}])",
        f"ExpectColumnMostCommonValueToBeInSet(column='province', value_set=['a'], meta={{'check': {MARKUP!r}}})",
    )
    scene, workspace, own = reference_only(), Workspace(tmp_path), ValidationLog()
    scene.set("securities", f"code == '{STOCK}'", name=MARKUP)
    scene.set("securities", province=MARKUP)
    check_table("securities", scene.market(), load_suites(tmp_path / "suites"), own)
    for each in (log, own):
        write_data_docs(workspace.folder("data_docs"), each)
    with serving_data_docs(workspace, 0) as home, new_page() as page:
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(home)
        page.get_by_role("link", name="securities").click()
        assert f"name is {MARKUP}; this fails: {MARKUP} (suites" in page.inner_text("body")
        assert page.locator("img, b, script, link").count() == 0
        assert page.locator("a").count() == 1 and "Data asset: securities" in page.inner_text("body")
        assert page.get_by_role("cell", name=MARKUP, exact=True).count() == 1
        page.goto(data_docs_url(workspace, "prices"))
        assert "2 unexpected values found" in page.inner_text("body")
        assert asked == [home, data_docs_url(workspace, "securities"), data_docs_url(workspace, "prices")]


def test_the_link_is_to_the_server_while_it_runs_and_otherwise_to_the_file(tmp_path, monkeypatch):
    monkeypatch.delenv(DOCS_VARIABLE, raising=False)
    workspace = Workspace(tmp_path)
    (workspace.folder("data_docs") / "prices.html").write_text("page")
    with serving_data_docs(workspace, 0), httpx.Client(trust_env=False) as client:
        url = data_docs_url(workspace, "prices")
        assert client.get(url).text == "page"
        assert client.get(url, headers={"Host": "elsewhere.example"}).status_code == 403
    assert data_docs_url(workspace, "prices") == (tmp_path / "data_docs/prices.html").as_uri()


@pytest.mark.slow
def test_checks_and_pages_open_no_connection(tmp_path, request):
    script = (
        "import sys, pathlib\n"
        "def refuse(event, arguments):\n"
        "    if event in ('socket.connect', 'socket.getaddrinfo', 'socket.sendto'):\n"
        "        print(event); raise OSError(event)\n"
        "sys.addaudithook(refuse)\n"
        "from tests.quality.test_suites import *\n"
        "log = ValidationLog(); check_table('shares', reference_only().market(), log=log)\n"
        "write_data_docs(pathlib.Path(), log)"
    )
    places = os.environ | {"PYTHONPATH": str(request.config.rootpath), "GX_ANALYTICS_ENABLED": "true"}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=places, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert (tmp_path / "shares.html").exists()
