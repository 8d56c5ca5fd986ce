"""Work out and publish one index's levels over a range of days, all or nothing."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from sse_indices.calc.period import PeriodResult
from sse_indices.environment.version import code_version
from sse_indices.errors import DataError, NotReadyError
from sse_indices.production.float_sources import record_float_sources
from sse_indices.production.records import weights_are_fresh
from sse_indices.production.registry import with_parents
from sse_indices.production.session import CalculationContext, Session
from sse_indices.production.state.holds import HeldError, clear_through, record_holds
from sse_indices.production.state.index_state import reconcile
from sse_indices.production.watching.alerts import announce_restatement
from sse_indices.quality.findings import Finding, Hold
from sse_indices.quality.gate import CONTRADICTION, held_for, silent_members
from sse_indices.review.definition import Index
from sse_indices.review.periods import Period
from sse_indices.store import levels, reviews
from sse_indices.store.configuration import read_configuration
from sse_indices.store.findings import released_fingerprints, replace_findings
from sse_indices.store.holds import holds

_NEWER_CALCULATION = "; worked out by the calculation of a newer release"


@dataclass
class Published:
    """`levels` are those of the range that stand now. `stopped` says why the range is not complete."""

    levels: pd.DataFrame
    restated: int = 0
    warnings: list[str] = field(default_factory=list)
    stopped: str | None = None


def first_day_due(context: CalculationContext, index: Index, state: dict[str, Any]) -> pd.Timestamp:
    start = context.calculator.periods.first(index).eve
    if state["valid_through"] is None:
        return start
    return max(start, context.calculator.market.calendar.after(state["valid_through"]))


def publish_levels(
    session: Session, index: Index, start: pd.Timestamp, end: pd.Timestamp, run_id: str
) -> Published:
    """A published day that nothing has outdated is never written again, whatever range is asked for."""
    index = session.registry.find(index.code)
    with session.computing(index) as context:
        connection, calculator = context.connection, context.calculator
        state = reconcile(session, context, index)
        due, last_published = first_day_due(context, index, state), state["last_day"]
        standing = [*holds(connection, index.code), *_parents_contradictions(context, index, due, end)]
        clear = clear_through(context, standing)
        if last_published and last_published > clear.date():
            if clear < calculator.last_day:
                raise HeldError.of(min(standing, key=lambda hold: hold.first_day))
            raise NotReadyError(
                f"{index.name} stands as published until this is cleared. {context.watermark.why}"
            )
        following = calculator.market.calendar.after(last_published) if last_published else due
        if start > max(due, following) and following <= clear:
            raise NotReadyError(
                f"The level of {index.name} on {start:%Y-%m-%d} chains on earlier days, and "
                f"{max(due, following):%Y-%m-%d} is missing. Materialise the days from there first."
            )
        published = Published(pd.DataFrame())
        if end > clear:
            first = min(standing, key=lambda hold: hold.first_day) if clear < calculator.last_day else None
            published.stopped = str(HeldError.of(first)) if first else context.watermark.why
        # A change runs through every later level, so those are restated with it, never left behind.
        furthest = max(min(end, clear), pd.Timestamp(last_published or pd.Timestamp.min))
        if due <= furthest:
            _publish(context, index, state, furthest, run_id, published)
        announce_restatement(session.workspace, connection, index.code, session.report, run_id)
        published.levels = levels.read_levels(connection, index.code, start.date(), min(end, clear).date())
        return published


def _publish(
    context: CalculationContext,
    index: Index,
    state: dict[str, Any],
    furthest: pd.Timestamp,
    run_id: str,
    published: Published,
) -> None:
    connection, calculator = context.connection, context.calculator
    due, last_published = first_day_due(context, index, state), state["last_day"] or date.min
    provenance = levels.Provenance(run_id, read_configuration(connection).rules_in_words, code_version())
    publication, found = levels.Publication(connection, index.code, provenance), []
    reached, eve, frozen = None, None, state["frozen_through"]
    held: list[Hold] = []
    silent: list[Finding] = []
    for period in calculator.periods.between(index, due, furthest):
        if reached is None:
            _require_fresh_reviews(context, index, period.review.name)
            eve = None if period.first else levels.read_close(connection, index.code, period.eve)
        try:
            result = calculator.levels(index, period, eve, furthest)
        except (NotReadyError, DataError) as error:
            if last_published > period.eve.date():
                raise
            # The days up to this review can still go out.
            published.stopped = str(error)
            break
        contradictions = context.gate.contradictions(result, due)
        found += contradictions
        if held := _unreleased(context, index, contradictions):
            published.stopped, last = (
                str(HeldError.of(held[0])),
                calculator.market.calendar.before(held[0].first_day),
            )
            if last_published > last.date():
                connection.rollback()
                reached = None
                break
            if last < max(due, result.days[1]) and not (result.starts_index and last >= due):
                break
            result = calculator.levels(index, period, eve, last)
        eve, reached = publication.add(result, due), result.days[-1].date()
        record_float_sources(context, index, period, result.codes)
        published.warnings += _warnings(context, index, period, result, due)
        silent = silent_members(calculator.market, result)
        published.warnings += [f"{each.day}: {each.message}." for each in silent]
        if held:
            break
    _record_findings(context, index, [*found, *silent], due, held)
    if reached:
        if publication.chained and not frozen:
            frozen = calculator.market.calendar.before(due).date()
            published.warnings.append(
                f"{frozen}: the published level no longer equals a recalculation. Later days chain on from it; "
                "`run --restate` redoes the history."
            )
        cause = (state["stale_cause"] or "recomputed on request") + _NEWER_CALCULATION * bool(
            state["frozen_through"]
        )
        publication.finish(cause)
        levels.update_index(
            connection, index.code, valid_through=reached, stale_cause=None, frozen_through=frozen
        )
        if publication.restated:
            published.restated = publication.restated
            # The open file of the day before holds the first restated day's shares.
            sound = calculator.market.calendar.before(publication.first_restated, 2).date()
            delivered = state["delivered_through"] and min(state["delivered_through"], sound)
            levels.update_index(connection, index.code, compared_through=None, delivered_through=delivered)
            levels.note_restatement(connection, index.code)
    connection.commit()


def _record_findings(
    context: CalculationContext, index: Index, found: list[Finding], due: pd.Timestamp, held: list[Hold]
) -> None:
    """Contradictions stay on record by their day. Silent members are those of the last day alone."""
    contradictions, silent = ([(f, None) for f in found if f.blocks is blocks] for blocks in (True, False))
    replace_findings(context.connection, f"members_{index.code}", contradictions, (due.date(), date.max))
    replace_findings(context.connection, f"members_{index.code}_silent", silent)
    record_holds(context, index, "levels", held)


def _unreleased(context: CalculationContext, index: Index, contradictions: list[Finding]) -> list[Hold]:
    released = released_fingerprints(context.connection, CONTRADICTION) if contradictions else set()
    found = [held_for(index, each) for each in contradictions if each.fingerprint not in released]
    return sorted(found, key=lambda hold: hold.first_day)


def _parents_contradictions(
    context: CalculationContext, index: Index, due: pd.Timestamp, end: pd.Timestamp
) -> list[Hold]:
    """On the days that a parent has not published yet, so that the order of the steps does not matter."""
    calculator, states, found = context.calculator, levels.index_states(context.connection), []
    end = min(end, calculator.last_day)
    for parent in with_parents(index.parents):
        since = (
            max(due, first_day_due(context, parent, states[parent.code])) if parent.code in states else due
        )
        for period in calculator.periods.between(parent, since, end) if since <= end else ():
            with suppress(NotReadyError, DataError):
                result = calculator.levels(parent, period, None, end)
                found += _unreleased(context, parent, context.gate.contradictions(result, since))
    return found


def _require_fresh_reviews(context: CalculationContext, index: Index, before: str) -> None:
    """An earlier review that awaits recomputing may yet move the level that this range chains on."""
    for name, state in reviews.review_states(context.connection, index.code).items():
        if name < before and not weights_are_fresh(state):
            raise NotReadyError(
                f"Review {name} of {index.name} is out of date. Materialise its selection and weights first."
            )


def _warnings(
    context: CalculationContext, index: Index, period: Period, result: PeriodResult, since: pd.Timestamp
) -> list[str]:
    """The doubts here are those within the tolerance, or released."""
    notices = [
        f"{day:%Y-%m-%d}: {message}"
        for day, message in context.calculator.warnings(index, period)
        if since <= day <= result.days[-1]
    ]
    doubts = [doubt.message for doubt in result.doubts if doubt.day >= since]
    return [f"{message.rstrip('.')}." for message in (*notices, *doubts)]
