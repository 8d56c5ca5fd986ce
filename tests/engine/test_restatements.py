"""Corrected and late inputs give the result of a clean run, and nothing published changes unasked."""

from dataclasses import replace
from datetime import date
from unittest import mock

import pandas as pd
import pytest

from sse_indices.calc.events.dating import NEARBY_SPAN
from sse_indices.calc.share_history import EARLY_DAYS
from sse_indices.engine.changes import changes_in
from sse_indices.engine.context import Contexts
from sse_indices.engine.difference import Difference
from sse_indices.engine.faults import replace_findings
from sse_indices.engine.index_state import reconcile
from sse_indices.engine.invalidation import invalidation_of
from sse_indices.engine.levels import publish_levels
from sse_indices.engine.memory import MemoryLedger
from sse_indices.engine.staleness import freeze_if_upgraded, mark_stale
from sse_indices.engine.state import Invalidation
from sse_indices.engine.upgrade import just_frozen, thaw_if_unchanged
from sse_indices.errors import DataError
from sse_indices.model.tables import HOLIDAYS, TABLES
from sse_indices.quality.findings import Finding, Severity
from tests.engine.desk import (
    BEFORE_REVIEW,
    BUSY,
    COUNTS,
    LARGE,
    LAST_DAY,
    Desk,
    assert_same_levels,
    small_market,
)

DAY = date(2023, 11, 28)


def changes(desk, change="restated"):
    return changes_in(desk.ledger).query("index_code == 'LARGE' and change == @change")


def test_day_by_day_across_a_review_with_each_days_own_tables_equals_one_run(clean):
    desk = Desk(MemoryLedger(), small_market(BEFORE_REVIEW))
    desk.run()
    assert not desk.ledger.review("LARGE", "2023-12").final
    for day in pd.bdate_range("2023-12-04", LAST_DAY).date:
        desk.tables = small_market(day)
        assert not desk.run().stops
        assert set(desk.last_days().values()) == {day}
    assert_same_levels(desk, clean)
    assert not any(version.replaced for each in desk.ledger.versions.values() for version in each)


def test_a_corrected_close_is_named_without_the_new_days_bars(desk, stocks):
    close = desk.tables["prices"].loc[desk.bar(stocks.in_both, DAY), "close"]
    desk.tables["prices"].loc[desk.bar(stocks.in_both, DAY), "close"] += 0.01
    desk.run()
    first = changes(desk).iloc[0]
    assert first["date"].date() == DAY
    assert first["cause"] == f"prices corrected: {stocks.in_both} {DAY} close {close:g} -> {close + 0.01:g}"
    assert first["impact_bp"] > 0
    assert list(changes(desk, "new")["date"]) == list(pd.bdate_range("2023-12-04", LAST_DAY))


def test_a_dividend_that_arrives_late_restates_from_its_ex_date(clean):
    desk = clean.copy(member_tolerance_bp=500)
    actions = desk.tables["actions"]
    late = actions[
        actions["code"].isin(clean.members()) & actions["ex_date"].between("2023-06-15", "2023-10-31")
    ]
    late = late[(late["cash"] > 0) & (late["bonus"] == 0)].head(1)
    desk.tables["actions"] = actions.drop(late.index)
    desk.run()
    desk = desk.copy(member_tolerance_bp=500)
    desk.run()
    assert_same_levels(desk, clean)
    assert changes(desk)["date"].min() == late["ex_date"].item()
    assert changes(desk)["cause"].str.contains(f"actions arrived late: {late['code'].item()}").all()


def test_a_review_in_effect_keeps_its_members_until_it_is_redone(finished, clean, stocks):
    finished.add("names", code=stocks.in_parent, start_date="2023-11-28", name="ST改名")
    assert "--redo-reviews" in " ".join(finished.run().warnings)
    assert finished.members(review="2023-12") == clean.members(review="2023-12")
    finished = Desk(MemoryLedger(finished.ledger), finished.tables)
    finished.run(start=date(2023, 12, 1), redo_reviews=True)
    assert clean.members(review="2023-12") - finished.members(review="2023-12") == {stocks.in_parent}
    first = changes(finished).iloc[0]
    assert first["date"].date() == date(2023, 12, 11)
    assert first["cause"].startswith("reviews redone on request")
    assert stocks.in_parent in first["leavers"]


def test_a_warning_is_not_given_again_when_its_day_is_worked_out_again(finished, stocks):
    rows = finished.tables["shares"]
    row = rows[rows["code"] == stocks.in_both].iloc[-1]
    finished.add("shares", code=stocks.in_both, start_date=DAY, **(row[COUNTS].astype(float) * 1.37).round())
    assert any(stocks.in_both in warning for warning in finished.run().warnings)
    assert not any(stocks.in_both in warning for warning in finished.run(start=date(2023, 11, 1)).warnings)


def test_a_table_that_is_cut_short_is_refused_unless_a_restatement_is_asked_for(finished):
    stored = len(finished.tables["financials"])
    finished.tables["financials"] = finished.tables["financials"].head(50)
    with pytest.raises(
        DataError, match=f"financials: the files lack {stored - 50} of the {stored} stored rows"
    ):
        finished.run()
    assert len(finished.ledger.rows("financials")) == stored
    finished.run(restate=True)
    assert len(finished.ledger.rows("financials")) == 50


def test_one_row_corrects_a_day_whose_other_rows_are_archived(finished, clean, stocks):
    finished.tables["prices"] = finished.tables["prices"].loc[[finished.bar(stocks.in_both, DAY)]]
    finished.scale(stocks.in_both, DAY, 1.001)
    finished.run()
    assert finished.ledger.price_days()["row_count"].equals(clean.ledger.price_days()["row_count"])
    assert changes(finished)["date"].min().date() == DAY


def test_an_official_starting_level_rescales_the_index(finished, clean):
    finished.add("official_levels", index_code="BUSY", date="2023-06-09", level=2500.0)
    finished.run()
    assert list(finished.levels(BUSY)["level"]) == pytest.approx(
        list(clean.levels(BUSY)["level"] * 2.5), rel=1e-12
    )
    assert finished.ledger.indices["BUSY"].start_origin == "official"


def test_a_hold_that_stops_a_new_starting_level_stays_on_record(finished, clean):
    finished.add("official_levels", index_code="BUSY", date="2023-06-09", level=2500.0)
    finished.add("official_levels", index_code="BUSY", date="2023-06-12", level=3000.0)
    finished.run()
    reconcile(Contexts(finished.settings, finished.definitions).on(finished.ledger), BUSY)
    assert [hold.fault.check for hold in finished.holds(BUSY)] == ["official_gap"]
    assert_same_levels(finished, clean)


def test_recomputing_one_index_changes_nothing_and_leaves_the_shared_universes_fresh(finished):
    finished.run(indices=[LARGE], start=date(2023, 1, 1))
    assert set(finished.ledger.outcomes["LARGE"]) == {"2023-06", "2023-12"}
    assert changes_in(finished.ledger).empty
    assert not any(state.stale_cause for state in finished.ledger.universes.values())


def test_a_published_range_can_be_asked_for_again_under_a_later_hold(finished, stocks):
    finished.scale(stocks.in_both, DAY, 10)
    finished.run()
    context, day = (
        Contexts(finished.settings, finished.definitions).on(finished.ledger),
        pd.Timestamp("2023-08-15"),
    )
    published = publish_levels(context, LARGE, day, day, "again")
    assert (list(published.levels.index), published.stopped) == ([day], None)


def test_after_an_upgrade_published_levels_stand_until_they_are_restated(desk, first_run, clean):
    """The new calculation taxes dividends at 20%, which changes the net return alone."""
    for code in desk.ledger.indices:
        desk.ledger.update_index(code, calculation="an earlier one")
    with mock.patch("sse_indices.calc.divisor.DIVIDEND_TAX", 0.2):
        desk.run()
        assert desk.ledger.indices["LARGE"].frozen_through == BEFORE_REVIEW
        assert desk.levels()[: str(BEFORE_REVIEW)].equals(first_run.levels())
        for column, tolerance in (("level", 1e-12), ("total_return", 1e-12), ("net_return", 1e-4)):
            assert list(desk.levels()[column]) == pytest.approx(list(clean.levels()[column]), rel=tolerance)
        desk = desk.copy()
        desk.run(restate=True)
    assert desk.ledger.indices["LARGE"].frozen_through is None
    assert desk.levels()["net_return"].iloc[-1] < clean.levels()["net_return"].iloc[-1]
    assert changes(desk)["cause"].str.contains("the calculation changed").all()
    assert changes(desk)["impact_bp"].abs().max() < 1e-8


@pytest.mark.parametrize(("tax", "frozen"), [(0.1, []), (0.2, [LARGE, BUSY])])
def test_an_upgrade_that_changes_no_result_leaves_nothing_frozen(finished, tax, frozen):
    ledger = finished.ledger
    for code in ledger.indices:
        ledger.update_index(code, calculation="an earlier one")
    freeze_if_upgraded(ledger)
    with mock.patch("sse_indices.calc.divisor.DIVIDEND_TAX", tax):
        assert (
            thaw_if_unchanged(ledger, Contexts(finished.settings, finished.definitions), [LARGE, BUSY])
            == frozen
        )
    assert [state.frozen_through for state in ledger.indices.values()] == [LAST_DAY if frozen else None] * 2
    assert not just_frozen(ledger, [LARGE, BUSY])
    assert changes_in(ledger).empty


def test_after_an_upgrade_no_run_waits_for_a_review_that_is_frozen_or_new(clean):
    desk = Desk(MemoryLedger())
    desk.run("2023-12-12")
    mark_stale(desk.ledger, Invalidation(cut_offs=date(2023, 1, 1)), "a province has changed")
    desk.ledger.drop_reviews("BUSY", ["2023-12"])
    for code in desk.ledger.indices:
        desk.ledger.update_index(code, calculation="an earlier one")
    assert not desk.run().stops
    assert_same_levels(desk, clean)


def test_an_official_list_that_turns_faulty_with_its_rows_unchanged_outdates_its_review(finished):
    ledger = finished.ledger
    ledger.remember(replace(ledger.configuration, official_members=True))
    fault = Finding("official_members", "desk.odd", Severity.BLOCK, date(2023, 12, 12), "LARGE", "It is odd")
    replace_findings(ledger, "official_members", [(fault, None)])
    assert ledger.review("LARGE", "2023-12").stale_cause == "desk.odd found: LARGE 2023-12-12"


def test_a_frozen_day_is_restated_for_a_members_own_row_alone(finished, stocks):
    for code in finished.ledger.indices:
        finished.ledger.update_index(code, calculation="an earlier one")
    finished.scale(stocks.in_parent, DAY, 1.001)
    finished.run()
    frozen = {code: state.frozen_through for code, state in finished.ledger.indices.items()}
    assert frozen == {"LARGE": date(2023, 11, 27), "BUSY": LAST_DAY}
    assert changes(finished)["date"].min().date() == DAY


def test_an_edited_index_stands_still_but_one_whose_imports_were_never_recorded_does_not(desk):
    desk.definitions |= {"LARGE": "as given+its helpers", "BUSY": "edited"}
    desk.run()
    assert desk.last_days() == {"LARGE": LAST_DAY, "BUSY": BEFORE_REVIEW}
    desk.definitions["LARGE"] = "as given+other helpers"
    desk.run()
    assert "The file that defines LARGE has changed" in desk.holds()[0].message
    assert not desk.run(restate=True).stops
    assert set(desk.last_days().values()) == {LAST_DAY}


def reach(name, /, old=None, **new):
    table = TABLES[name]
    gone = table.conform(pd.DataFrame([new | old])) if old else table.empty()
    return invalidation_of(MemoryLedger(), Difference(table, gone, table.conform(pd.DataFrame([new]))))


def test_what_a_change_outdates_follows_from_the_tables_declaration():
    assert reach("holidays", date="2027-10-04").price_checks == date(2027, 1, 1)
    assert reach("holidays", date="2027-01-04").levels == date(2026, 12, 17)
    # A report with no date counts from its legal deadline.
    assert reach("financials", code="600000.SH", period_end="2023-06-30").effectives == date(2023, 8, 31)
    stock = {"code": "600000.SH", "name": "甲", "list_date": "2001-01-05"}
    assert reach("securities", {"name": "乙"}, **stock) == Invalidation()
    assert reach("securities", {"name": "ST甲"}, **stock).levels == date(2001, 1, 5)
    assert reach("securities", {"province": "上海"}, **stock) == Invalidation(cut_offs=date(2001, 1, 5))
    action = {"code": "600000.SH", "ex_date": "2023-07-31", "cash": 0.1}
    assert (date(2023, 7, 31) - reach("actions", **action, bonus=0).levels).days == NEARBY_SPAN
    assert (date(2023, 7, 31) - reach("actions", **action, bonus=0.5).universes).days == EARLY_DAYS
    assert (
        reach("official_members", index_code="000010", date="2023-07-31", code="600000.SH") == Invalidation()
    )


def test_a_table_that_declares_no_usage_is_refused():
    assert [name for name, table in TABLES.items() if not table.usage] == []
    undeclared = replace(HOLIDAYS, name="weather", usage=None)
    with pytest.raises(NotImplementedError, match="weather declares no usage"):
        invalidation_of(MemoryLedger(), Difference(undeclared, HOLIDAYS.empty(), HOLIDAYS.empty()))
