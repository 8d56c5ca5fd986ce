"""A fault stops the indices that it can change, from its own day, until it is corrected or ruled on."""

from datetime import date

import pandas as pd
import pytest

from sse_indices.engine.rulings import release
from sse_indices.errors import DataError, UsageError
from tests.engine.desk import BUSY, COUNTS, LARGE, LAST_DAY, assert_same_levels

DAY, EVE = date(2023, 12, 13), date(2023, 12, 12)


def test_a_true_but_extreme_day_goes_through_once_released(desk, stocks):
    desk.crash(stocks.in_both, DAY)
    for _ in range(2):
        desk.run()
        assert desk.last_days() == {"LARGE": EVE, "BUSY": EVE}
    with pytest.raises(UsageError, match="needs a reason"):
        release(desk.ledger, DAY, None, "  ", "a test")
    assert {each.code for each in desk.release(DAY)} == {stocks.in_both}
    assert not desk.run().stops
    assert set(desk.last_days().values()) == {LAST_DAY}
    with pytest.raises(DataError, match="Nothing is blocked on 2023-12-13"):
        desk.release(DAY)


def test_a_parents_hold_stops_the_index_that_is_drawn_from_it(desk, stocks):
    desk.scale(stocks.in_parent, DAY, 10)
    desk.run()
    assert desk.last_days() == {"LARGE": EVE, "BUSY": EVE}
    assert desk.holds(BUSY)[0].message.endswith("Busy is drawn from Large.")


def test_a_fault_in_no_member_holds_nothing_unless_the_gate_is_strict(first_run, clean, stocks):
    lenient, strict = first_run.copy(), first_run.copy(strict_blocks=True)
    for each in (lenient, strict):
        each.scale(stocks.outsiders[0], DAY, 10)
        each.run()
    assert_same_levels(lenient, clean)
    assert set(strict.last_days().values()) == {EVE}


def test_a_bar_that_is_set_aside_stands_still_for_a_day_until_it_is_corrected(desk, clean, stocks):
    desk.scale(stocks.in_both, DAY, 10)
    desk.run()
    with pytest.raises(DataError, match="has no bar on 2023-12-09"):
        desk.set_aside(stocks.in_both, date(2023, 12, 9))
    desk.set_aside(stocks.in_both, DAY)
    assert not desk.run().stops
    differs = (desk.levels()["level"] / clean.levels()["level"] - 1).abs() > 1e-12
    assert list(differs.index[differs].date) == [DAY]

    desk.tables = clean.copy().tables
    desk.run()
    assert desk.ledger.suspended_bars() == []
    assert_same_levels(desk, clean)


def test_a_release_covers_only_the_figures_that_it_was_given_for(first_run, stocks):
    desk = first_run.copy(strict_blocks=True)
    for code in stocks.outsiders[:3]:
        desk.scale(code, DAY, 1.5)
    desk.run(DAY)
    assert len(desk.release(start=EVE, end=LAST_DAY, check="price_limit")) == 3
    desk.scale(stocks.outsiders[0], DAY, 1.1)
    desk.run(DAY)
    assert {hold.fault.code for hold in desk.holds() if hold.fault.check == "price_limit"} == {
        stocks.outsiders[0]
    }


def test_a_missing_day_cannot_be_released_and_holds_until_it_arrives(desk, clean):
    prices = desk.tables["prices"]
    desk.tables["prices"] = prices[prices["date"] != pd.Timestamp(DAY)]
    desk.run()
    assert set(desk.last_days().values()) == {EVE}
    with pytest.raises(DataError, match="list it in holidays"):
        desk.release()
    desk.tables["prices"] = prices
    assert not desk.run().stops
    assert_same_levels(desk, clean)


def test_a_bad_correction_leaves_what_is_published_alone(finished, clean, stocks):
    finished.scale(stocks.in_both, DAY, -1)
    finished.run()
    assert finished.holds()[0].date == DAY
    with pytest.raises(DataError, match="only corrected data"):
        finished.release()
    finished.scale(stocks.in_both, DAY, -1)
    assert not finished.run().stops
    assert not any(version.replaced for each in finished.ledger.versions.values() for version in each)
    assert not any(state.stale_cause for state in finished.ledger.indices.values())
    assert_same_levels(finished, clean)


@pytest.mark.parametrize("day", ["2023-12-16", "2023-10-02", "2013-12-13", "2023-12-20"])
def test_a_misdated_bar_holds_until_it_is_deleted(finished, clean, stocks, day):
    """On a Saturday, on a holiday, long before the first day and some days after the last."""
    prices = finished.tables["prices"]
    finished.add("prices", **prices.loc[finished.bar(stocks.in_both, LAST_DAY)].to_dict() | {"date": day})
    finished.run()
    assert finished.holds()
    finished.tables["prices"] = prices
    assert not finished.run().stops
    assert not finished.holds()
    assert finished.ledger.faults == clean.ledger.faults
    assert finished.ledger.price_days().equals(clean.ledger.price_days())
    assert_same_levels(finished, clean)


def test_a_members_contradiction_is_audited_again_on_every_run_until_it_is_released(desk, stocks):
    prices, columns = desk.tables["prices"], ["close", "prev_close", "amount"]
    since = (prices["code"] == stocks.in_both) & (prices["date"] >= pd.Timestamp(EVE))
    prices.loc[since, columns] = (prices.loc[since, columns] * 1.3).round(2)
    for end in (EVE, None):
        desk.run(end)
        assert "could be off by" in desk.holds()[0].message
        assert desk.last_days()["LARGE"] == date(2023, 12, 11)
    desk.release(EVE)
    desk.run()
    assert set(desk.last_days().values()) == {LAST_DAY}


def test_a_held_review_lets_the_days_before_it_out(desk, clean, stocks):
    shares, outsider = desk.tables["shares"], stocks.outsiders[0]
    row = shares[shares["code"] == outsider].iloc[-1]
    desk.tables["shares"] = shares[(shares["code"] != outsider) | (shares["start_date"] < "2023-06-20")]
    desk.add("shares", code=outsider, start_date="2023-06-20", **row[COUNTS] * 1000)
    desk.run()
    assert "Review 2023-12 of Large is held" in desk.holds(LARGE)[0].message
    assert desk.last_days()["LARGE"] == date(2023, 12, 8)
    desk.tables["shares"] = shares
    desk.run()
    assert_same_levels(desk, clean)
