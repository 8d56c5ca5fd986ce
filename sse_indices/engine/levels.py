"""The levels stage: work out one index's days, audit them, and publish those that pass, all or nothing."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from sse_indices.calc.divisor import Close
from sse_indices.calc.period import PeriodResult
from sse_indices.engine.context import Context
from sse_indices.engine.due import first_day_due
from sse_indices.engine.faults import AUDIT_SCOPE, unreleased
from sse_indices.engine.holds import HeldError, clear_through, holds_of, record_holds
from sse_indices.engine.index_state import reconcile, with_parents
from sse_indices.engine.ledger import Span
from sse_indices.engine.publication import Publication, published_close
from sse_indices.engine.staleness import RECOMPUTED
from sse_indices.engine.state import FindingRecord, IndexState, Provenance, identity, records_of
from sse_indices.environment.version import code_version
from sse_indices.errors import DataError, NotReadyError
from sse_indices.quality.findings import Finding, Hold
from sse_indices.quality.gate import SILENT_DAYS, held_for, silent_members
from sse_indices.review.definition import Index
from sse_indices.review.official.basket import FloatSource
from sse_indices.review.periods import Period

_NEWER_CALCULATION = "; worked out by the calculation of a newer release"


@dataclass
class Published:
    """The result of the levels stage: the range's valid levels, and in `stopped` why any are missing."""

    levels: pd.DataFrame
    restated: int = 0
    warnings: list[str] = field(default_factory=list)
    stopped: str | None = None
    # The error behind that, where a later period could not be worked out.
    error: DataError | NotReadyError | None = None


def publish_levels(
    context: Context, index: Index, start: pd.Timestamp, end: pd.Timestamp, run_id: str
) -> Published:
    """Publish what is due up to `end`. A published day that nothing has outdated is never written again."""
    ledger, calculator, state = context.ledger, context.calculator, reconcile(context, index)
    due, published = first_day_due(context, index), Published(pd.DataFrame())
    standing = holds_of(ledger, index.code, binding=True)
    # A range that stands as published is not stopped by a hold on later days.
    if end >= due or any(hold.date is None for hold in standing):
        standing += _parents_holds(context, index, due, min(end, clear_through(context, standing)))
        clear, last_published = (
            clear_through(context, standing),
            pd.Timestamp(state.last_day or pd.Timestamp.min),
        )
        first = min(standing, key=lambda hold: hold.first_day) if clear < calculator.last_day else None
        if last_published > clear:
            why = f"{index.name} stands as published until this is cleared. {context.watermark.why}"
            raise HeldError.of(first) if first else NotReadyError(why)
        missing = max(due, calculator.market.calendar.after(last_published)) if state.last_day else due
        if start > missing and missing <= clear:
            raise NotReadyError(
                f"The level of {index.name} on {start:%Y-%m-%d} chains on earlier days, and "
                f"{missing:%Y-%m-%d} is missing. Materialise the days from there first."
            )
        if end > clear:
            published.stopped = str(HeldError.of(first)) if first else context.watermark.why
        # A change runs through every later level, so those are restated with it, never left behind.
        if due <= (furthest := max(min(end, clear), last_published)):
            with ledger.in_bulk():
                _publish(context, index, state, furthest, run_id, published)
            ledger.commit()
    valid = ledger.indices[index.code].valid_through or date.min
    published.levels = ledger.levels(index.code, start.date(), min(end.date(), valid))
    return published


def _publish(
    context: Context,
    index: Index,
    state: IndexState,
    furthest: pd.Timestamp,
    run_id: str,
    published: Published,
) -> None:
    ledger, calculator, calendar = context.ledger, context.calculator, context.calculator.market.calendar
    due, last_published = first_day_due(context, index), state.last_day or date.min
    provenance = Provenance(run_id, ledger.configuration.rules_in_words, code_version())
    publication, reached, eve = Publication(ledger, index.code, provenance), None, None
    # Late rows send a run back over published days, whose warnings were given then.
    scope, again = f"{AUDIT_SCOPE}{index.code}", (due.date(), last_published)
    told = (
        {(identity(each), each.code) for each in ledger.warnings(scope, again)} if state.last_day else set()
    )
    found: list[Finding] = []
    held: list[Hold] = []
    silent: list[Finding] = []
    for period in calculator.periods.between(index, due, furthest):
        if reached is None:
            _require_complete_reviews(context, index, period.review.name)
            eve = _eve_of(context, index, period)
        try:
            result = calculator.levels(index, period, eve, furthest)
        except (NotReadyError, DataError) as error:
            if last_published > period.eve.date():
                raise
            # The days up to this review can still go out.
            published.stopped, published.error = str(error), error
            break
        audited, held = _audit(context, index, period, result, due)
        found, silent = [*found, *audited], silent_members(calculator.market, result)
        if held:
            published.stopped, last = str(HeldError.of(held[0])), calendar.before(held[0].first_day)
            if last_published > last.date():
                reached, published.warnings = None, []
                break
            if last < max(due, period.eve if period.first else calendar.after(period.eve)):
                break
            result = calculator.levels(index, period, eve, last)
        eve = publication.add(result, due, float_sources(context, index, period, result.codes))
        reached = result.days[-1].date()
        newly_silent = [each for each in silent if calendar.after(each.day or date.min, SILENT_DAYS) >= due]
        news = [each for each in (*audited, *newly_silent) if (identity(each), each.code) not in told]
        published.warnings += _warnings(context, index, period, result, due, news, publication.last_added)
        if held:
            break
    # The audit's findings stay on record by their day. Silent members are those of the last day alone.
    for scope, findings, span in (("", found, (due.date(), date.max)), ("_silent", silent, None)):
        scope = f"{AUDIT_SCOPE}{index.code}{scope}"
        ledger.put_findings(scope, span, records_of(scope, [(each, None) for each in findings], span))
    record_holds(context, index, "levels", held)
    if reached:
        _finish(context, state, publication, due, reached, published)


def _finish(
    context: Context,
    state: IndexState,
    publication: Publication,
    due: pd.Timestamp,
    reached: date,
    published: Published,
) -> None:
    ledger, calendar, frozen = context.ledger, context.calculator.market.calendar, state.frozen_through
    if publication.chained and not frozen:
        frozen = calendar.before(due).date()
        published.warnings.append(
            f"{frozen}: the published level no longer equals a recalculation. Later days chain on from it; "
            "`run --restate` redoes the history."
        )
    publication.finish((state.stale_cause or RECOMPUTED) + _NEWER_CALCULATION * bool(state.frozen_through))
    ledger.update_index(state.index_code, valid_through=reached, stale_cause=None, frozen_through=frozen)
    if publication.restated:
        published.restated = publication.restated
        # The open file of the day before has the first restated day's shares.
        sound = calendar.before(publication.first_restated, 2).date()
        delivered = state.delivered_through and min(state.delivered_through, sound)
        ledger.update_index(state.index_code, compared_through=None, delivered_through=delivered)


def _eve_of(context: Context, index: Index, period: Period) -> Close | None:
    known = not period.first and index.code in context.ledger.indices
    return published_close(context.ledger, index.code, period.eve) if known else None


def _audit(
    context: Context, index: Index, period: Period, result: PeriodResult, since: pd.Timestamp
) -> tuple[list[Finding], list[Hold]]:
    """What the audit finds from `since` on, and the holds for what nobody has released, earliest first."""
    found = context.gate.audit(context.calculator, index, period, result, since)
    found = [each for each in found if each.day is None or pd.Timestamp(each.day) >= since]
    faults = unreleased(context.ledger, (FindingRecord(each, AUDIT_SCOPE) for each in found if each.blocks))
    return found, sorted((held_for(index, each.finding) for each in faults), key=lambda hold: hold.first_day)


def _parents_holds(context: Context, index: Index, due: pd.Timestamp, end: pd.Timestamp) -> list[Hold]:
    """Audit the days that the index's parents have not published yet, and return the holds that this finds.

    The index then stops on the same day whether or not its parents ran first.
    """
    calculator, holds = context.calculator, []
    for parent in with_parents(index.parents):
        since = max(due, first_day_due(context, parent))
        for period in calculator.periods.between(parent, since, end) if since <= end else ():
            with suppress(NotReadyError, DataError):
                result = calculator.levels(parent, period, _eve_of(context, parent, period), end)
                holds += _audit(context, parent, period, result, since)[1]
    return holds


def _require_complete_reviews(context: Context, index: Index, before: str) -> None:
    """Raise NotReadyError if an earlier review is out of date, since it may yet move the level to chain on."""
    for name, state in sorted(context.ledger.reviews.get(index.code, {}).items()):
        if name < before and not state.complete:
            raise NotReadyError(
                f"Review {name} of {index.name} is out of date. Materialise its selection and weights first."
            )


def float_sources(
    context: Context, index: Index, period: Period, codes: list[str]
) -> tuple[Span, Sequence[FloatSource]]:
    """The period's days, and where each member's float came from. Only official weights or floats give any."""
    files, calendar = context.calculator.official_files(index, period), context.calculator.market.calendar
    first = period.eve if period.first else calendar.after(period.eve)
    return (first.date(), period.end.date()), files.sources(codes) if files else []


def _warnings(
    context: Context,
    index: Index,
    period: Period,
    result: PeriodResult,
    since: pd.Timestamp,
    found: list[Finding],
    changed: pd.Index,
) -> list[str]:
    """The warnings about the `changed` days, and what else is new. No doubt here holds the index."""
    last = result.days[-1]
    notices = [
        f"{day:%Y-%m-%d}: {text}"
        for day, text in context.calculator.warnings(index, period)
        if since <= day <= last
    ]
    doubts = [doubt.message for doubt in result.doubts if doubt.day in changed]
    odd = [
        f"{f.day}: {f.undated_message}" for f in found if not f.blocks and pd.Timestamp(f.day or last) <= last
    ]
    return [f"{message.rstrip('.')}." for message in (*notices, *doubts, *odd)]
