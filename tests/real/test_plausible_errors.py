"""Plausible vendor errors in the real market: no run may publish a level that is more than 25 bp wrong.

The market is cut to its 300 largest stocks. It rose 6% on 2020-07-06, and fell 4.6% on 07-16.
"""

from datetime import UTC, date, datetime

import pandas as pd
import pytest

from tests.quality.evenings import Spoilt, largest_stocks

pytestmark = [pytest.mark.real, pytest.mark.slow]
RALLY, AFTER_RALLY, FALL, AFTER_FALL = "2020-07-06", "2020-07-07", "2020-07-16", "2020-07-17"
LAST = "2020-07-31"


@pytest.fixture(scope="module")
def clean(real_tables):
    return Spoilt(largest_stocks(real_tables, 300, "2018-05-01", LAST)).run(LAST)


@pytest.fixture
def market(clean):
    return Spoilt(clean.tables)


def top_ten(clean):
    return clean.weights("000010", RALLY).nlargest(10).index


def profit_in_ten_thousands(market, _):
    reports = market.edit("financials")
    reports.loc[(reports["period_end"] == "2019-12-31") & (reports["code"] >= "601300"), "net_profit"] /= 1e4


# The error, the evenings on which a run is tried, and the first day that may be held.
ERRORS = {
    "snapshot at 09:35": (lambda m, _: m.snapshot(RALLY, 0.2, 0.06), [RALLY, LAST], RALLY),
    "top ten have no bar": (lambda m, c: m.drop(top_ten(c), RALLY, RALLY), [RALLY, LAST], RALLY),
    "top ten keep their close": (lambda m, c: m.stale(top_ten(c), RALLY), [RALLY, AFTER_RALLY], RALLY),
    "top ten repeat their bar": (lambda m, c: m.repeat(top_ten(c), RALLY), [RALLY, AFTER_RALLY], RALLY),
    "every fourth is stale": (lambda m, _: m.stale(m.codes[::4], FALL), [FALL, AFTER_FALL], FALL),
    "a large member's bars stop": (lambda m, _: m.drop(["601318.SH"], "2020-07-01"), [LAST], "2020-07-01"),
    "float ten times": (
        lambda m, _: m.shares("2020-03-24", "601398.SH", free_float_shares=10),
        [LAST],
        "2020-03-24",
    ),
    "float of 0": (
        lambda m, _: m.shares("2020-03-24", "601398.SH", free_float_shares=0),
        [LAST],
        "2020-03-24",
    ),
    "float a tenth": (
        lambda m, _: m.shares("2020-03-24", "601318.SH", free_float_shares=0.1),
        [LAST],
        "2020-03-24",
    ),
    "float is negotiable": (
        lambda m, _: m.float_becomes("2020-03-24", "negotiable_shares"),
        [LAST],
        "2020-03-24",
    ),
    "counts double": (lambda m, _: m.shares("2020-06-22", "600519.SH", every_count=2), [LAST], "2020-06-22"),
    "profit in 10,000s": (profit_in_ten_thousands, [LAST], "2020-01-01"),
    "the whole day is stale": (lambda m, _: m.repeat(m.codes, RALLY), [RALLY, LAST], RALLY),
}


def test_the_sound_market_is_published_on_its_wildest_evenings(clean, market):
    assert clean.holds() == []
    for evening in ("2020-02-03", RALLY, FALL):
        assert market.run(evening).holds() == []


@pytest.mark.parametrize("error", ERRORS)
def test_nothing_wrong_is_published_and_no_earlier_day_is_held(clean, market, error):
    spoil, evenings, first_day = ERRORS[error]
    spoil(market, clean)
    for evening in evenings:
        run = market.run(evening)
        assert run.harm_bp(clean) <= 25
        assert min(hold.date for hold in run.holds()) >= date.fromisoformat(first_day)


def test_a_snapshot_at_noon_is_caught_by_its_time_an_official_level_or_the_next_bars(
    clean, market, real_tables
):
    market.snapshot(RALLY, 0.5, 0.55)
    noon = {date(2020, 7, 6): datetime(2020, 7, 6, 3, 30, tzinfo=UTC)}
    assert market.run(RALLY, arrivals=noon).harm_bp(clean) == 0
    assert market.run(AFTER_RALLY).harm_bp(clean) == 0
    market.tables["official_levels"] = real_tables["official_levels"]
    assert [(hold.fault.check, hold.date) for hold in market.run(RALLY).holds("000010")] == [
        ("official_gap", date(2020, 7, 6))
    ]


def test_a_false_st_name_gets_a_clear_warning(market):
    name = pd.DataFrame(
        {"code": ["600519.SH"], "start_date": [pd.Timestamp("2020-03-24")], "name": ["ST茅台"]}
    )
    market.tables["names"] = pd.concat([market.tables["names"], name])
    warnings = market.run("2020-03-24").dry_run.of(market.index("000010")).warnings
    assert any(
        "600519.SH: one row of names" in warning and "% out of SSE 180" in warning for warning in warnings
    )
