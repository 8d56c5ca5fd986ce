"""Both options through the command line. The provider is our own engine on the generated market's true floats,
and the workspace has a vendor's wrong ones."""

import pandas as pd
import pytest
from pytest import approx

from sse_indices.calculator import Calculator
from sse_indices.indices.sse_180 import SSE_180
from sse_indices.model.market import MemoryMarket
from sse_indices.reports.forecast import Forecaster
from sse_indices.reports.trades import weights_at
from sse_indices.review.schedule import RuleSet
from tests.browser import needs_chromium, new_page
from tests.pipeline.helpers import folder_of
from tests.reports.checks import assert_files_give_the_levels
from tests.workspaces import BEFORE_REVIEW, cli, market_tables, read

pytestmark = pytest.mark.slow
FILE_DAYS = pd.to_datetime(["2022-12-30", "2023-06-30", "2023-09-28"])
LATE = FILE_DAYS[-1]


@pytest.fixture(scope="module")
def provider():
    calculator = Calculator(MemoryMarket(market_tables(BEFORE_REVIEW)), RuleSet.PRACTICE)
    results = [result for _, result in calculator.history(SSE_180)]
    levels = pd.concat(result.levels() for result in results).assign(index_code="000010")
    held = pd.concat(result.constituents() for result in results).query("date in @FILE_DAYS")
    return levels[["index_code", "date", "level"]].round({"level": 3}), held.assign(index_code="000010")


@pytest.fixture(scope="module")
def fund(provider, tmp_path_factory):
    """The workspace after its last file has arrived late, with the time and the members from before that."""
    folder, (levels, held) = tmp_path_factory.mktemp("fund"), provider
    tables = market_tables(BEFORE_REVIEW)
    wrong = tables["shares"]["code"].str.endswith(("3.SH", "7.SH"))
    tables["shares"].loc[wrong, "free_float_shares"] = (tables["shares"]["free_float_shares"] * 0.6).round()
    largest = held.sort_values("weight").groupby("date").tail(50).assign(index_code="000016")
    largest["weight"] /= largest.groupby("date")["weight"].transform("sum")
    weights = pd.concat([held, largest])[["index_code", "date", "code", "weight"]].round({"weight": 5})
    early = weights[weights["date"] < LATE]
    data = folder_of(folder / "market", **tables, official_levels=levels, official_weights=early)
    options = "--rules practice --index 000010 --official-weights --official-float"
    cli(home := folder / "home", "run", "--data", data, *options.split())
    then, members = pd.Timestamp.now("UTC").isoformat(), read(home, "constituents", "--index", "000010")
    folder_of(data, official_weights=weights)
    cli(home, "run", "--index", "000010")
    return home, then, members, tables


def test_the_levels_follow_the_files_and_a_late_one_restates_from_its_next_day(fund):
    home = fund[0]
    errors = read(home, "compare", "--days", "--start", f"{LATE:%F}")["error_bp"]
    assert errors.abs().median() < 0.05
    assert read(home, "compare", "--days", "--end", "2022-12-30")["error_bp"].abs().median() > 0.5
    restated = read(home, "restatements").query("impact_bp.abs() > 1e-6")
    assert restated["date"].min() == "2023-10-09"
    assert restated["cause"].str.contains("official_weights").all()
    assert "official weights" in set(read(home, "divisors", "--index", "000010")["cause"])


def test_constituents_and_explain_say_where_each_float_is_from(fund):
    home, then, members, _ = fund
    now = read(home, "constituents", "--index", "000010")
    assert now.columns[-2:].tolist() == ["weight", "float_source"]
    assert now["float_source"].str.startswith("official weights of 000016 on 2023-09-28").sum() >= 45
    assert now["float_source"].str.startswith("free_float_shares in shares").sum() >= 100
    assert not members["float_source"].str.contains("2023-09-28").any()
    pd.testing.assert_frame_equal(read(home, "constituents", "--index", "000010", "--as-of", then), members)
    code = now.loc[now["float_source"].str.startswith("official"), "code"].iloc[8]
    rules = read(home, "explain", code, "--index", "000010", "--review", "2023-06").set_index("rule")[
        "threshold"
    ]
    assert (
        rules["index shares"] == rules["free-float ratio"] == "from official weights of 000016 on 2022-12-30"
    )


def test_the_open_file_of_a_files_day_gives_the_next_level(fund, tmp_path):
    cli(fund[0], "export", "--date", "2023-06-30", "--out", tmp_path)
    assert_files_give_the_levels(fund[0], tmp_path, fund[3]["prices"])


def test_compare_names_the_stocks_whose_float_is_wrong(fund):
    table = read(fund[0], "compare", "--stocks", "--start", "2023-06-09", "--end", "2023-06-30")
    assert table["code"].head(5).str.endswith(("3.SH", "7.SH")).all()
    assert set(table["cause"].head(5)) == {"float"}
    assert table["rms_bp"].iloc[-1] < 0.1 * table["rms_bp"].iloc[0]
    error = read(fund[0], "compare", "--days", "--start", "2023-06-13", "--end", "2023-06-14")[
        "error_bp"
    ].item()
    assert read(fund[0], "compare", "--stocks", "--date", "2023-06-14")["impact_bp"].sum() == approx(error)
    assert "only one of" in cli(fund[0], "compare", "--stocks", "--days", expect=2).err


def test_the_replay_finds_the_review_between_two_files(fund):
    (row,) = read(fund[0], "preview", "--index", "000010", "--replay").itertuples()
    assert row.review == "2023-06"
    assert row.missed
    assert 0 < row.called == row.official_changes - len(row.missed.split())


@needs_chromium
def test_the_factsheet_draws_the_tracking_difference(fund, tmp_path):
    cli(fund[0], "report", "--out", path := tmp_path / "sheet.html")
    with new_page(viewport={"width": 375, "height": 800}) as page:
        page.goto(path.as_uri())
        box = page.locator(".tracking polyline").bounding_box()
        assert box["width"] > 200 and box["height"] > 50
        assert page.locator(".tracking-years tbody th").all_inner_texts() == ["2023", "2022"]
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_preview_on_a_files_day_expects_its_target_weights():
    tables = market_tables(BEFORE_REVIEW)
    truth = Calculator(MemoryMarket(tables), RuleSet.PRACTICE)
    period = truth.periods.named(SSE_180, "2023-12")
    target = truth.weights(SSE_180, "2023-12")["target_weight"].rename("weight").reset_index()
    wrong = tables["shares"].assign(free_float_shares=tables["shares"]["negotiable_shares"])
    files = target.assign(index_code="000016", date=truth.last_day)
    market = MemoryMarket(tables | {"shares": wrong, "official_weights": files})
    forecaster = Forecaster(market, RuleSet.PRACTICE, official_float=True)
    weights = forecaster.weights(SSE_180, "2023-12")
    expected = weights_at(market, forecaster.pro_forma(period, weights, truth.last_day), truth.last_day)
    assert expected.to_dict() == approx(weights["target_weight"].to_dict())
