"""Which indices a fault holds, in memory on the generated market."""

from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from sse_indices.calculator import Calculator
from sse_indices.engine.in_memory import MemoryRun
from sse_indices.indices import A_SHARE, BUILT_IN, DIVIDEND, DIVIDEND_GROWTH, MEGA_CAP, SSE_180, YANGTZE_DELTA
from sse_indices.model.market import MemoryMarket
from sse_indices.quality.checks import check_market, check_prices
from sse_indices.quality.findings import row_by_row
from sse_indices.quality.gate import Gate
from sse_indices.quality.screening import screened
from sse_indices.review.selection import members_of
from tests.pipeline.helpers import bar
from tests.workspaces import market_tables

DAY, EVE = date(2023, 9, 13), date(2023, 9, 12)


def faults_in(market, tables):
    """The generated market has none. So if only prices were altered, they are checked from that day on."""
    sound = market_tables()
    if [name for name, rows in tables.items() if not rows.equals(sound[name])] == ["prices"]:
        altered = (tables["prices"].reindex(sound["prices"].index) != sound["prices"]) & sound[
            "prices"
        ].notna()
        start, end = pd.Timestamp(sound["prices"]["date"][altered.any(axis=1)].min()), market.price_days[-1]
        findings = check_prices(market.bars(start, end), start, end, market)
    else:
        findings = check_market(market)
    return [finding for finding in row_by_row(findings) if finding.blocks]


def dry_run(tables, **settings):
    market = MemoryMarket(tables)
    faults = faults_in(market, tables)
    return MemoryRun(Calculator(screened(market, faults)), Gate(market, faults, **settings))


def levels(run, index):
    return pd.concat(result.levels() for result in run.of(index).results).set_index("date")["level"]


def last_day(run, index):
    return levels(run, index).index[-1].date()


@pytest.fixture(scope="module")
def clean():
    market = MemoryMarket(tables := market_tables())
    assert faults_in(market, tables) == []
    return MemoryRun(Calculator(screened(market, [])), Gate(market, []))


def ever_held(run, *indices):
    return {code for index in indices for result in run.of(index).results for code in result.codes}


@pytest.fixture(scope="module")
def outsiders(clean):
    """Stocks that traded on DAY and are never in an index, smallest first."""
    prices = market_tables()["prices"]
    traded = prices[(prices["date"] == str(DAY)) & (prices["volume"] > 0)]
    size = clean.calculator.averages("2023-12")["total_cap"].reindex(traded["code"]).sort_values()
    return list(size.index[~size.index.isin(ever_held(clean, *BUILT_IN))])


def members(run, index, review="2023-06"):
    return members_of(run.of(index).outcomes[review][0].table)


def mistyped(tables, code, day=DAY):
    tables["prices"].loc[bar(tables, code, str(day)), "close"] *= 10
    return tables


def test_a_typo_holds_only_the_index_of_its_stock(clean, outsiders):
    member = min(members(clean, YANGTZE_DELTA) - ever_held(clean, SSE_180))
    run = dry_run(mistyped(mistyped(market_tables(), member), outsiders[0]))
    assert last_day(run, YANGTZE_DELTA) == EVE
    assert {hold.fault.code for hold in run.of(YANGTZE_DELTA).holds} == {member}
    for index in (SSE_180, MEGA_CAP, DIVIDEND_GROWTH):
        pd.testing.assert_series_equal(levels(run, index), levels(clean, index), rtol=1e-12)


def test_a_fault_holds_the_whole_market_index_only_in_a_member_that_weighs_over_the_tolerance(
    clean, outsiders
):
    largest, later = clean.calculator.averages("2023-06")["total_cap"].idxmax(), date(2023, 9, 20)
    small = next(code for code in outsiders if code in members(clean, A_SHARE))
    run = dry_run(mistyped(mistyped(market_tables(), small), largest, later))
    assert {hold.fault.code for hold in run.of(A_SHARE).holds} == {largest}
    assert last_day(run, A_SHARE) == date(2023, 9, 19)


def test_a_held_index_holds_those_that_are_drawn_from_it(clean):
    member = min(members(clean, SSE_180) - ever_held(clean, MEGA_CAP, YANGTZE_DELTA))
    run = dry_run(mistyped(market_tables(), member))
    assert [last_day(run, index) for index in (SSE_180, MEGA_CAP)] == [EVE, EVE]
    assert "is drawn from SSE 180" in run.of(MEGA_CAP).holds[0].message
    assert not run.of(YANGTZE_DELTA).holds


def test_with_strict_blocks_any_fault_holds_every_index(outsiders):
    run = dry_run(mistyped(market_tables(), outsiders[0]), strict=True)
    assert [last_day(run, index) for index in (SSE_180, YANGTZE_DELTA)] == [EVE, EVE]


def test_a_fault_of_a_whole_day_holds_an_index_only_once_it_is_live(clean):
    tables = market_tables()
    tables["prices"] = tables["prices"][
        ~tables["prices"]["date"].isin(pd.to_datetime(["2021-04-20", str(DAY)]))
    ]
    run = dry_run(tables)
    assert [hold.date for hold in run.of(SSE_180).holds][:1] == [DAY]
    pd.testing.assert_series_equal(levels(run, SSE_180), levels(clean, SSE_180)[: str(EVE)], rtol=1e-12)


def test_a_first_window_that_lacks_months_holds_its_review():
    tables = market_tables()
    tables["prices"] = tables["prices"][~tables["prices"]["date"].between("2021-07-01", "2021-09-30")]
    run = dry_run(tables).of(SSE_180)
    assert not run.results
    assert "days of its window are missing or faulty" in run.holds[0].message


def test_an_entrants_close_on_the_weight_date_holds_the_index_when_it_enters(clean):
    entrant = min(members(clean, SSE_180, "2023-12") - members(clean, SSE_180))
    run = dry_run(mistyped(market_tables(), entrant, "2023-12-04"))
    assert last_day(run, SSE_180) == date(2023, 12, 8)
    assert f"{entrant} is weighed on 2023-12-04" in run.of(SSE_180).holds[0].message


def test_a_halted_entrants_last_bar_sets_its_weight_and_so_holds_the_index(clean):
    entrant = min(members(clean, SSE_180, "2023-12") - members(clean, SSE_180))
    tables = mistyped(market_tables(), entrant, "2023-11-29")
    prices = tables["prices"]
    tables["prices"] = prices[(prices["code"] != entrant) | (prices["date"] <= "2023-11-29")]
    assert last_day(dry_run(tables), SSE_180) == date(2023, 12, 8)


def test_a_faulty_dividend_counts_for_a_review_from_its_announcement(clean):
    tables = market_tables()
    actions = tables["actions"]
    late = actions["code"].isin(members(clean, DIVIDEND_GROWTH)) & (actions["ex_date"] > "2023-06-12")
    late &= actions["announce_date"].between("2023-01-01", "2023-04-30") & (actions["cash"] > 0)
    actions.loc[late.idxmax(), "cash"] = 250.0
    hold = dry_run(tables).of(DIVIDEND_GROWTH).holds[0]
    assert (hold.review, hold.date, hold.fault.table) == ("2023-06", date(2023, 6, 12), "actions")


def test_an_index_that_starts_later_is_held_for_its_parents_missing_day():
    tables = market_tables()
    tables["prices"] = tables["prices"][tables["prices"]["date"] != "2022-09-14"]
    later = replace(MEGA_CAP, base_date=date(2023, 6, 30))
    assert [hold.date for hold in dry_run(tables).of(later).holds][:1] == [date(2022, 9, 14)]


def test_a_review_is_held_when_the_rows_set_aside_would_change_its_members(clean):
    """An entrant's bars of the whole window have their amounts in thousands, and it was in no index then."""
    earlier = {code for result in clean.of(SSE_180).results[:-1] for code in result.codes}
    entrant = min(members(clean, SSE_180, "2023-12") - earlier)
    tables = market_tables()
    prices = tables["prices"]
    window = (prices["code"] == entrant) & prices["date"].between("2022-11-01", "2023-10-31")
    prices.loc[window, "amount"] *= 1000
    run = dry_run(tables)
    hold = run.of(SSE_180).holds[0]
    assert hold.fault.code == entrant
    assert (
        f"Review {hold.review} of SSE 180 is held: with the rows that were set aside it would take {entrant}"
        in (hold.message)
    )
    assert last_day(run, SSE_180) < hold.date


def test_a_members_faulty_share_count_holds_from_its_day(clean):
    member, tables = min(members(clean, SSE_180)), market_tables()
    shares = tables["shares"]
    row = shares[(shares["code"] == member) & (shares["start_date"] < str(DAY))].tail(1)
    tables["shares"] = pd.concat([shares, row.assign(start_date=pd.Timestamp(DAY), total_shares=-1.0)])
    assert last_day(dry_run(tables), SSE_180) == EVE


def test_a_faulty_decision_holds_its_own_index_alone(clean, outsiders):
    tables = market_tables()
    backwards = {"index_code": "950083", "action": "exclude", "code": outsiders[0], "reason": "a typo"}
    backwards |= {"start_date": pd.Timestamp(DAY), "end_date": pd.Timestamp(EVE)}
    tables["decisions"] = pd.concat([tables["decisions"], pd.DataFrame([backwards])])
    run = dry_run(tables)
    assert last_day(run, YANGTZE_DELTA) == EVE
    assert not run.of(SSE_180).holds


def test_a_members_contradiction_holds_only_beyond_the_tolerance(clean):
    """A Mega-cap member weighs about 5%, so a reference price that is 9% too high could be 45 bp."""
    member, tables = min(members(clean, MEGA_CAP)), market_tables()
    prices = tables["prices"]
    since = (prices["code"] == member) & (prices["date"] >= str(DAY))
    columns = ["close", "prev_close", "amount"]
    prices.loc[since, columns] = (prices.loc[since, columns] * 1.3).round(2)
    held = dry_run(tables)
    assert last_day(held, MEGA_CAP) == EVE
    assert "could be off by" in held.of(MEGA_CAP).holds[0].message
    assert not dry_run(tables, tolerance_bp=1000).of(MEGA_CAP).holds


def test_a_member_whose_bars_have_stopped_is_named(clean):
    member, tables = min(members(clean, MEGA_CAP)), market_tables()
    prices = tables["prices"]
    tables["prices"] = prices[(prices["code"] != member) | (prices["date"] <= "2023-07-03")]
    run = dry_run(tables).of(MEGA_CAP)
    assert any(f"{member} has had no bar since 2023-07-03" in warning for warning in run.warnings)
    assert (run.holds[0].fault.check, run.holds[0].date.month) == ("no_fresh_bar", 7)


def test_a_dividend_that_the_prices_contradict_reaches_no_review(outsiders):
    tables = market_tables()
    actions = tables["actions"]
    paid = (
        actions["ex_date"].between("2023-05-01", "2023-10-31")
        & (actions["cash"] > 0.05)
        & (actions["bonus"] == 0)
    )
    row = actions[paid & actions["code"].isin(outsiders)].index[-1]
    actions.loc[row, "cash"] *= 10
    run = dry_run(tables)
    used = run.calculator.market.table("actions").set_index(["code", "ex_date"])
    assert tuple(actions.loc[row, ["code", "ex_date"]]) not in used.index
    assert f"without a faulty row of {actions.loc[row, 'code']}" in " ".join(run.of(DIVIDEND).warnings)


@pytest.mark.parametrize("factor", [0.8, 10])
def test_a_bar_that_is_sound_but_for_its_prev_close_still_counts(outsiders, factor):
    tables = market_tables()
    row = bar(tables, outsiders[0], str(DAY))
    close = tables["prices"].loc[row, "close"].item()
    tables["prices"].loc[row, "prev_close"] *= factor
    market = MemoryMarket(mistyped(tables, outsiders[1]))
    left = screened(market, faults_in(market, tables)).bars(
        pd.Timestamp(DAY), pd.Timestamp(DAY), outsiders[:2]
    )
    assert left[["code", "close"]].to_numpy().tolist() == [[outsiders[0], close]]
    assert left["prev_close"].isna().all()


def test_a_members_wrong_prev_close_holds_its_index(clean):
    member, tables = min(members(clean, YANGTZE_DELTA) - ever_held(clean, SSE_180)), market_tables()
    tables["prices"].loc[bar(tables, member, str(DAY)), "prev_close"] *= 0.8
    run = dry_run(tables)
    assert last_day(run, YANGTZE_DELTA) == EVE
    assert "prev_close looks wrong" in run.of(YANGTZE_DELTA).holds[0].message
