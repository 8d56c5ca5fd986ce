"""The audit on a market of 40 equal stocks, of which the first 20 are an index. Each member weighs about 5%."""

from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from sse_indices.calculator import Calculator
from sse_indices.engine.in_memory import MemoryRun
from sse_indices.engine.state import Release
from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.market import MemoryMarket
from sse_indices.quality.gate import Gate
from sse_indices.quality.screening import screened
from sse_indices.steps import AShares, Index, Rules, Top, Weighted
from sse_indices.steps import figures as f
from tests.quality.evenings import Spoilt

T = pd.Timestamp
# The market rises 3% on DAY. The review of June is weighted on 06-10, and takes effect on 06-17.
EVE, DAY, NEXT, LAST = "2019-03-12", "2019-03-13", "2019-03-14", "2019-06-28"
CODES = [f"{600000 + number}.SH" for number in range(40)]
RULES = Rules([AShares(size=f.total_cap)], Top(20, by=f.total_cap), Weighted(by=f.index_cap))
INDEX = Index("TWENTY", "Twenty", date(2018, 12, 28), 1000, RULES, needs=())


@pytest.fixture(scope="module")
def sound():
    days, random = TradingCalendar().days(T("2017-11-01"), T(LAST)), np.random.default_rng(1)
    closes = (
        50 * (1 + 0.007 * random.standard_normal((len(days), 40))) * np.where(days >= DAY, 1.03, 1)[:, None]
    )
    closes, volumes = closes.round(2), random.integers(900_000, 1_100_000, closes.shape)
    prices = pd.MultiIndex.from_product([days, CODES], names=["date", "code"]).to_frame(index=False)
    prices = prices.assign(close=closes.ravel(), prev_close=np.vstack([closes[:1], closes[:-1]]).ravel())
    prices = prices.assign(volume=volumes.ravel() * 1.0, amount=(volumes * closes).ravel())
    listed = pd.DataFrame({"code": CODES, "name": "股份", "list_date": T("2005-01-04")})
    counts = np.repeat([4e9, 1e9], 20)
    shares = listed.assign(start_date=T("2005-01-04"), total_shares=counts, a_shares=counts)
    shares = shares.assign(negotiable_shares=counts * 0.9, free_float_shares=counts * 0.2)
    return {"prices": prices, "securities": listed, "shares": shares}


@pytest.fixture
def market(sound):
    return Spoilt(sound)


def run(market, evening, released=(), index=INDEX, suspended=(), **settings):
    prices = market.tables["prices"]
    given = screened(
        MemoryMarket(market.tables | {"prices": prices[prices["date"] <= evening]}), (), suspended
    )
    return MemoryRun(Calculator(given), Gate(given, (), **settings), released).of(index)


def held(*arguments, **settings):
    """The first held day and its checks, or None."""
    holds = run(*arguments, **settings).holds
    first = min((hold.date for hold in holds), default=None)
    return first and (str(first), {hold.fault.check for hold in holds if hold.date == first})


def releases(holds):
    return [
        Release(h.fault.table, h.fault.check, h.fault.day, h.fault.code, h.fault.fingerprint) for h in holds
    ]


def halt(market, codes, first, resumed):
    """A true halt: the next bar opens at the last close."""
    market.drop(codes, first, T(resumed) - pd.Timedelta(days=1))
    prices = market.edit("prices")
    last = prices[prices["date"] < first].groupby("code")["close"].last()
    back = prices["code"].isin(codes) & (prices["date"] == resumed)
    prices.loc[back, "prev_close"] = prices.loc[back, "code"].map(last)


def with_official_levels(market, sound, **changed):
    levels = pd.concat(result.levels() for result in run(Spoilt(sound), LAST).results)[["date", "level"]]
    # Two bp of noise, up and down in turn.
    levels["level"] *= 1 + 1e-4 * (-1) ** np.arange(len(levels))
    levels.loc[levels["date"] == DAY, "level"] *= changed.get("times", 1)
    market.tables["official_levels"] = levels.assign(index_code=INDEX.code)


def test_a_sound_market_has_no_finding(market):
    result = run(market, LAST)
    assert (result.holds, result.warnings) == ([], [])
    assert held(market, DAY) is None


def test_a_thin_day_waits_for_the_next_bars_or_an_official_level(market, sound):
    market.snapshot(DAY, move=1, volume=0.3)
    assert held(market, DAY) == (DAY, {"unfinished_day"})
    assert held(market, NEXT) is None
    with_official_levels(market, sound)
    assert held(market, DAY) is None


def test_a_day_that_the_next_bars_contradict_is_never_published(market):
    """Half of a 3% rise is missing, on a volume that raises no doubt."""
    market.snapshot(DAY, move=0.5, volume=0.8)
    assert held(market, DAY) is None
    assert held(market, LAST) == (DAY, {"contradicted_closes"})


def test_a_copy_of_a_day_does_not_hold_that_day(market):
    market.repeat(CODES[:10], NEXT)
    assert held(market, NEXT)[0] == NEXT


def test_without_prev_close_the_next_bars_settle_only_what_a_real_market_does(market):
    market.snapshot(DAY, move=1, volume=0.3)
    halt(market, CODES[:2], "2019-04-08", "2019-04-22")
    market.edit("prices")["prev_close"] = np.nan
    assert held(market, LAST) is None
    market.drop(CODES[:6], "2019-05-08", "2019-05-08")
    assert held(market, LAST) == ("2019-05-08", {"no_fresh_bar"})


@pytest.mark.parametrize(
    ("arrival", "holds"),
    [((13, 3, 30), True), ((13, 6, 59), True), ((13, 7, 0), False), ((1, 3, 30), False)],
    ids=["11:30", "14:59", "15:00", "generated"],
)
def test_bars_from_before_the_close_in_shanghai_are_held(market, arrival, holds):
    arrivals = {date(2019, 3, 13): datetime(2019, 3, *arrival, tzinfo=UTC)}
    assert held(market, DAY, arrivals=arrivals) == ((DAY, {"early_bars"}) if holds else None)


def test_stale_closes_are_held_by_the_weight_at_stake(market):
    """One member is 5% of 3%, or 15 bp. Three are 45 bp."""
    market.stale(CODES[:1], DAY)
    assert held(market, DAY) is None
    market.stale(CODES[:3], DAY)
    assert held(market, DAY) == (DAY, {"unchanged_members"})
    assert held(market, DAY, tolerance_bp=100) is None


def test_stale_closes_are_held_on_a_flat_day_too(market):
    market.stale(CODES[:7], EVE)
    assert held(market, EVE) == (EVE, {"unchanged_members"})


def test_the_next_bar_tells_a_halt_from_lost_rows(market, sound):
    market.drop(CODES[:3], DAY, NEXT)
    assert held(market, DAY) == (DAY, {"no_fresh_bar"})
    assert held(market, LAST)[0] == DAY
    halted = Spoilt(sound)
    halt(halted, CODES[:3], DAY, "2019-06-24")
    assert held(halted, LAST) is None


def test_one_release_covers_a_halt_into_the_next_period_but_no_new_one(market):
    market.drop(CODES[:2], DAY)
    released = releases(run(market, DAY).holds)
    assert len(released) == 1
    assert held(market, LAST, released) is None
    market.drop(CODES[2:4], "2019-05-08")
    assert held(market, LAST, released) == ("2019-05-08", {"no_fresh_bar"})


def test_a_halt_that_the_tables_or_the_operator_explain_holds_nothing(market):
    assert held(market, DAY, suspended=[(code, date(2019, 3, 13)) for code in CODES[:3]]) is None
    market.drop(CODES[:3], DAY)
    rights = {"ex_date": T("2019-03-21"), "cash": 0.0, "bonus": 0.0, "rights": 0.2, "rights_price": 20.0}
    market.tables["actions"] = pd.DataFrame({"code": CODES[:3], **rights})
    assert held(market, NEXT) is None


def test_small_contradictions_add_up(market):
    """Two members open 3% higher, with no action: 15 bp each."""
    prices = market.edit("prices")
    higher = prices["code"].isin(CODES[:2]) & (prices["date"] >= NEXT)
    prices.loc[higher, ["close", "prev_close", "amount"]] = (
        prices[["close", "prev_close", "amount"]] * 1.03
    ).round(2)
    assert held(market, LAST) == (NEXT, {"summed_contradictions"})


def test_a_gap_from_the_official_level_holds_until_the_closes_are_confirmed(market, sound):
    with_official_levels(market, sound, times=1.005)
    assert held(market, DAY) == (DAY, {"official_gap"})
    later = run(market, NEXT)
    assert later.holds == []
    assert ["the official level are at fault" in warning for warning in later.warnings] == [True]


@pytest.mark.parametrize(
    "factors",
    [{"every_count": 2}, {"free_float_shares": 3}, {"free_float_shares": 0.1}, {"free_float_shares": 0}],
)
def test_an_exact_multiple_or_a_float_of_0_is_held_once(market, factors):
    market.shares(DAY, CODES[0], **factors)
    holds = run(market, LAST).holds
    assert {(str(hold.date), hold.fault.check, hold.fault.code) for hold in holds} >= {
        (DAY, "share_error", CODES[0])
    }
    assert held(market, LAST, releases(holds[:1])) is None


@pytest.mark.parametrize("column", ["a_shares", "free_float_shares"])
def test_the_row_that_mends_an_error_is_no_error(market, column):
    market.shares(DAY, CODES[0], **{column: 0.5})
    released = releases(run(market, DAY).holds)
    market.shares("2019-04-08", CODES[0], **{column: 2})
    assert held(market, LAST, released) is None


def test_a_market_that_always_stands_still_is_not_stale(market):
    prices = market.edit("prices")
    prices[["close", "prev_close", "volume", "amount"]] = 50.0, 50.0, 1e6, 5e7
    moved = (prices["code"] == CODES[0]) & (prices["date"] >= DAY)
    prices.loc[moved, "close"] = prices.loc[moved & (prices["date"] > DAY), "prev_close"] = 55.0
    market.drop(CODES[1:4], "2019-04-08", "2019-04-10")
    assert held(market, DAY) is None
    assert held(market, LAST) is None


def test_an_entrant_is_held_for_an_error_that_arrived_before_it_was_a_member(market):
    market.shares("2019-01-08", CODES[30], every_count=20)
    assert held(market, LAST) == ("2019-06-17", {"share_error"})


def test_a_float_that_moves_no_weight_holds_nothing(market):
    market.shares(DAY, CODES[0], free_float_shares=3)
    equal = replace(INDEX, rules=replace(RULES, weighting=Weighted(by=f.index_cap, cap=0.05)))
    assert held(market, LAST, index=equal) is None


def test_a_bonus_issue_that_only_the_prices_show_is_no_share_error(market):
    market.shares(DAY, CODES[0], every_count=2)
    prices = market.edit("prices")
    after = (prices["code"] == CODES[0]) & (prices["date"] >= DAY)
    prices.loc[after, ["close", "prev_close"]] = (prices[["close", "prev_close"]] / 2).round(2)
    assert held(market, LAST) is None


def test_another_large_change_warns_on_arrival_and_in_effect(market):
    """The tier goes from 20% to 30%, so a weight of 5% becomes 7.5 / 102.5, or 2.3 points more."""
    market.shares(DAY, CODES[0], free_float_shares=1.37)
    result = run(market, LAST)
    assert result.holds == []
    arrives, takes_effect = result.warnings
    assert DAY in arrives and CODES[0] in arrives and "will move its weight in Twenty by +2.3" in arrives
    assert "2019-06-17" in takes_effect and "now moves its weight in Twenty by +2.3" in takes_effect


def test_a_whole_markets_float_turning_into_another_column_is_held(market):
    market.float_becomes(DAY, "negotiable_shares")
    assert held(market, DAY) == (DAY, {"float_column"})


def test_an_st_name_warns_unless_a_halt_bears_it_out(market):
    market.tables["names"] = pd.DataFrame({"code": CODES[:1], "start_date": T(DAY), "name": "ST股份"})
    assert sum(f"{CODES[0]}: one row of names" in warning for warning in run(market, LAST).warnings) == 2
    halt(market, CODES[:1], EVE, DAY)
    assert not any("one row of names" in warning for warning in run(market, LAST).warnings)


def test_a_review_names_an_entrant_whose_shares_jumped(market):
    market.shares("2018-11-08", CODES[30], every_count=17.3)
    warnings = run(market, LAST).warnings
    assert any(
        f"review 2019-06 of Twenty may turn on doubtful figures: {CODES[30]} is added" in w for w in warnings
    )


def test_the_figures_of_a_day(market):
    market.snapshot(DAY, move=1, volume=0.5)
    market.drop(CODES[:2], DAY, DAY)
    given = MemoryMarket(market.tables)
    figures = Gate(given, ()).figures(Calculator(given), INDEX, T(DAY))
    assert figures["trading_value_ratio"] == pytest.approx(0.5 * 1.03 * 38 / 40, abs=0.02)
    assert figures["weight_without_bar"] == pytest.approx(0.1, abs=0.003)
    assert "official_gap_bp" not in figures


@pytest.mark.parametrize(("shown", "settled"), [(2.0, True), (1.5, False)])
def test_a_bonus_that_only_prev_close_shows_is_settled_by_the_share_counts_of_the_next_day(
    market, shown, settled
):
    prices, shares = market.edit("prices"), market.tables["shares"]
    since = (prices["code"] == CODES[0]) & (prices["date"] >= DAY)
    prices.loc[since, ["close", "prev_close"]] = (prices.loc[since, ["close", "prev_close"]] / 2).round(2)
    prices.loc[since, "volume"] *= 2
    counts = ["total_shares", "a_shares", "negotiable_shares", "free_float_shares"]
    later = shares.head(1).assign(start_date=T(NEXT), **{name: shares[name][0] * shown for name in counts})
    market.tables = market.tables | {"shares": pd.concat([shares, later], ignore_index=True)}
    # Half of a weight of 5% could move by the limit of 10%, which is 25 bp.
    assert held(market, DAY, tolerance_bp=20) == (DAY, {"member_contradiction"})
    assert (held(market, LAST, tolerance_bp=20) is None) == settled


def test_a_large_gap_on_the_day_of_a_delisting_only_warns_once_the_closes_are_confirmed(market, sound):
    """The official index took the member out at the terms of a merger, which is worth 3% to it for good."""
    with_official_levels(market, sound)
    official = market.tables["official_levels"]
    official.loc[official["date"] >= DAY, "level"] *= 1.03
    assert held(market, LAST) == (DAY, {"official_gap"})
    master = market.edit("securities")
    master["delist_date"] = pd.Series(T(DAY), master.index).where(master["code"] == CODES[0])
    market.drop(CODES[:1], DAY)
    assert held(market, DAY) == (DAY, {"official_gap"})
    later = run(market, NEXT)
    assert later.holds == []
    assert any(f"{CODES[0]} left at its last close" in warning for warning in later.warnings)


def test_one_members_jump_does_not_make_anothers_unchanged_close_look_stale(market):
    prices, day = market.edit("prices"), "2019-04-10"
    today = prices["date"] == day
    prices.loc[today & (prices["code"] == CODES[0]), ["close", "amount"]] *= 10
    still = today & (prices["code"] == CODES[1])
    prices.loc[still, "close"] = prices.loc[still, "prev_close"]
    prices.loc[still, "amount"] = prices.loc[still, "close"] * prices.loc[still, "volume"]
    assert "unchanged_members" not in {hold.fault.check for hold in run(market, day).holds}
