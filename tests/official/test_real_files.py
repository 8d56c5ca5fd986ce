"""The figures of docs/accuracy.md for official files, within bounds. `pytest -s` prints them."""

import pandas as pd
import pytest

from sse_indices.calculator import Calculator
from sse_indices.indices.dividend import DIVIDEND
from sse_indices.indices.mega_cap import MEGA_CAP
from sse_indices.indices.sse_180 import SSE_180
from sse_indices.reports.attribution import attribute
from sse_indices.reports.comparison import compare_lists, daily_errors
from sse_indices.reports.forecast import replayed
from sse_indices.reports.our_period import OurPeriod
from sse_indices.review.schedule import RuleSet
from sse_indices.sources.catalog import read_market
from tests.official.helper import with_tables

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def history(history_data):
    """From 2011: the files begin in 2014, and the members follow them from there."""
    whole = read_market([history_data / name for name in ("market", "official", "other-indices")])
    return with_tables(whole, prices=whole.bars(pd.Timestamp("2011-10-01"), whole.price_days[-1]))


def calculated(market, index, **options):
    periods = list(Calculator(market, RuleSet.PRACTICE, **options).history(index))
    levels = pd.concat(result.levels() for _, result in periods).assign(index_code=index.code)
    return periods, daily_errors(levels, market.table("official_levels")).set_index("date")["error_bp"]


def rms(errors):
    return float((errors**2).mean() ** 0.5)


@pytest.fixture(scope="module")
def dividend(history):
    """Without the days from each review to its first file."""
    periods, errors = calculated(history, DIVIDEND, official_weights=True)
    days = history.table("official_weights").query("index_code == '000015'")["date"]
    for period, _ in periods:
        errors = errors[(errors.index <= period.eve) | (errors.index > days[days > period.eve].min())]
    return periods, errors


@pytest.mark.parametrize(("year", "bound"), [(2016, 0.7), (2017, 1.0), (2018, 0.7), (2019, 0.7), (2020, 0.7)])
def test_dividend_follows_its_files(dividend, year, bound):
    errors = dividend[1][f"{year}"]
    print(len(errors), rms(errors), errors.abs().median(), rms(errors[errors.index.month != 6]))
    assert len(errors) > 220
    assert rms(errors) <= bound
    assert errors.abs().median() < 0.02


def test_the_stocks_behind_2017_are_named(history, dividend):
    period, result = next(each for each in dividend[0] if each[0].review.name == "2016-12")
    ours = OurPeriod(history, "000015", period.eve, result.constituents().query("date > @period.eve"))
    table = attribute([ours], pd.Timestamp("2016-12-30"), period.end)
    print(table.to_string())
    assert table["code"].head(2).tolist() == ["600019.SH", "600741.SH"]
    assert table["rms_bp"].iloc[-1] < 0.1


@pytest.mark.parametrize("index", [SSE_180, MEGA_CAP, DIVIDEND], ids=lambda index: index.code)
def test_february_2025_from_the_file_of_january(history, index):
    errors = calculated(history, index, official_weights=True)[1]["2025-02"]
    print(rms(errors))
    assert len(errors) == 18
    assert rms(errors) <= 0.3


def test_sse_180_with_the_floats_of_other_indices(real_data, history_data):
    market = read_market([real_data / "market", real_data / "official", history_data / "other-indices"])
    found = {}
    for floats in (False, True):
        periods, errors = calculated(market, SSE_180, official_members=True, official_float=floats)
        found[floats] = [
            rms(errors[(errors.index > period.eve + pd.offsets.MonthEnd(0)) & (errors.index <= period.end)])
            for period, _ in periods
            if period.review.name in ("2016-12", "2018-06", "2019-12", "2020-06")
        ]
    print(found)
    assert len(found[True]) == 4
    assert max(found[True]) <= 1.9 < min(found[False])


def test_sse_180s_weights_from_one_file_of_csi_800(history):
    def file(index_code, day):
        rows = history.table("official_weights")
        return rows[(rows["index_code"] == index_code) & (rows["date"] == pd.Timestamp(day))]

    market = with_tables(
        history,
        prices=history.bars(pd.Timestamp("2023-10-01"), history.price_days[-1]),
        official_weights=file("000906", "2025-01-27"),
        official_members=file("000010", "2025-01-27").drop(columns="weight"),
    )
    official, found = file("000010", "2025-02-28"), {}
    for floats in (False, True):
        periods, errors = calculated(market, SSE_180, official_members=True, official_float=floats)
        ours = periods[-1][1].constituents().assign(index_code="000010")
        found[floats] = compare_lists(ours, official[:0], official)["weight_error"].item()
        last = ours[ours["date"] == "2025-02-28"].set_index("code")["weight"]
        gaps = last.sub(official.set_index("code")["weight"], fill_value=0)
        print(found, rms(errors["2025-02"]), gaps.abs().sum() / 2)
    assert found[True] < 0.03 < found[False]


@pytest.mark.parametrize(
    ("index", "reviews", "share"), [(SSE_180, 2, 0.65), (MEGA_CAP, 2, 0.75), (DIVIDEND, 11, 0.8)]
)
def test_the_preview_calls_most_official_changes_at_the_cut_off(history, index, reviews, share):
    table = replayed(Calculator(history, RuleSet.PRACTICE), index)
    print(table.iloc[:, :6])
    assert len(table) == reviews
    assert table["called"].sum() >= share * table["official_changes"].sum()
    # All of them right would mean that it had seen the lists.
    assert index is MEGA_CAP or table["missed"].any()
