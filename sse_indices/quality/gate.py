"""The gate between data and levels. It asks of each fault: can this change this index's figure on this day?

1. The rows of every standing fault are set aside, and all results come from the rest (`screening`).
2. A fault in a member or an entrant, or of a whole day or table, holds the index from its day (`holds_in`).
3. A review is worked out with and without what was set aside, and is held if that matters (`second_opinion`).
4. A member whose figures contradict each other holds the index if they could shift it far (`contradictions`).
5. The results themselves are audited before they go out (`audit`).

The pipeline, `check` and `calculate` all ask this one class. It reads no database.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.calc.period import PeriodResult
from sse_indices.calc.share_history import share_history
from sse_indices.calculator import Calculator
from sse_indices.model.market import Market
from sse_indices.model.tables import PRICES
from sse_indices.model.timeline import date_of, day_numbers
from sse_indices.quality.audit.absences import audit_absences
from sse_indices.quality.audit.hindsight import NextBars
from sse_indices.quality.audit.late_shares import without_settled_doubts
from sse_indices.quality.audit.members import audit_members
from sse_indices.quality.audit.membership import audit_membership
from sse_indices.quality.audit.official import Official
from sse_indices.quality.audit.period import BP, AuditedPeriod
from sse_indices.quality.audit.weights import audit_weights
from sse_indices.quality.audit.whole_day import audit_days
from sse_indices.quality.exposure import BEGINNING, FOR_GOOD, Exposure, exposures
from sse_indices.quality.findings import Finding, Hold, SetAside, Severity, fingerprint
from sse_indices.quality.screening import screened
from sse_indices.review.definition import Index
from sse_indices.review.measures.figures import index_cap
from sse_indices.review.periods import Period
from sse_indices.review.selection import members_of

CONTRADICTION = "member_contradiction"
SILENT_MEMBER = "silent_member"
# About three months of trading days.
SILENT_DAYS = 60


def described(fault: Finding) -> str:
    """Return the fault in one line, such as `2020-03-02, prices: 600000.SH: close 105 against ...`."""
    return f"{fault.day or 'every day'}, {fault.table}: {fault.undated_message}"


class Gate:
    """Decides which indices each fault holds.

    `market` is the one as given, and `faults` its blocking findings that nobody has released, row by row.
    With `strict`, every fault holds every index. `arrivals` says when each day's bars were written or first arrived.
    """

    def __init__(
        self,
        market: Market,
        faults: Sequence[Finding],
        *,
        strict: bool = False,
        tolerance_bp: float = 25.0,
        arrivals: Mapping[date, datetime] | None = None,
    ) -> None:
        self.market, self.faults, self.strict, self.tolerance_bp = market, faults, strict, tolerance_bp
        self.arrivals: Mapping[date, datetime] = arrivals or {}
        self._next_bars = NextBars(market, faults)
        self._holds: dict[object, tuple[pd.DataFrame, list[Hold]]] = {}

    @cached_property
    def exposures(self) -> list[Exposure]:
        return exposures(self.market, self.faults)

    @cached_property
    def with_possible_rows(self) -> Market:
        """The market with each faulty row that could be true."""
        return screened(self.market, [fault for fault in self.faults if fault.severity is Severity.INVALID])

    def general_holds(
        self, calculator: Calculator, index: Index, since: pd.Timestamp = BEGINNING
    ) -> list[Hold]:
        """Return the holds that apply whoever the members are. Days before `since` are settled."""
        first, holds = calculator.periods.first(index), []
        cut_off = calculator.market.calendar.on_or_before(first.review.cut_off)
        last_priced = calculator.market.price_days.max()
        for fault, day, last, *_ in self.exposures:
            # A day's prices matter from the first weights on, and the other tables from the first cut-off.
            live = first.weight_date if fault.table == PRICES.name else cut_off
            applies = fault.index_code == index.code or (fault.market_wide and (last or day) >= live)
            if (self.strict or applies) and (last or day) >= since and day <= last_priced:
                holds.append(Hold(index.code, fault.day and max(day, since).date(), described(fault), fault))
        return holds

    def holds_in(
        self, calculator: Calculator, index: Index, period: Period, since: pd.Timestamp = BEGINNING
    ) -> list[Hold]:
        """Return the holds for faults in the members of the period, whose selection must be known."""
        if not self.faults or self.strict:
            return []
        # Every stage asks again. A selection that is made anew is another object.
        selection = calculator.selection(index, period.review.name)
        key = (
            index,
            period.review,
            since,
            calculator.last_day,
            calculator.rule_set,
            calculator.official_weights,
        )
        if key not in self._holds or self._holds[key][0] is not selection:
            self._holds[key] = selection, self._holds_in(calculator, index, period, since)
        return list(self._holds[key][1])

    def _holds_in(
        self, calculator: Calculator, index: Index, period: Period, since: pd.Timestamp
    ) -> list[Hold]:
        end, calendar = min(period.end, calculator.last_day), calculator.market.calendar
        begun, weight_date = takewhile(lambda e: e.first <= end, self.exposures), period.weight_date
        exposed = [e for e in begun if e.last and e.read_until >= weight_date]
        exposed = [e for e in exposed if e.fault.code and not (e.fault.index_code or e.fault.market_wide)]
        if not exposed:
            return []
        spells, holds = defaultdict(list), []
        slight = self._slight(calculator, index, period, sorted({str(e.fault.code) for e in exposed}))
        for spell in _spells(calculator, index, period):
            if spell.code not in slight:
                spells[spell.code].append(spell)
        for exposure in exposed:
            fault, first = exposure.fault, exposure.first
            for spell in spells.get(fault.code or "", ()):
                day = max(first, spell.enters)
                if first > spell.leaves or max(exposure.last or day, day) < since:
                    continue
                if not _lasts_until(calculator.market, exposure, spell.priced):
                    continue
                role = "is a member of" if day == first else f"is weighed on {spell.priced:%Y-%m-%d} for"
                message = f"{described(fault)}. {spell.code} {role} {index.name}."
                # The pro forma and open files show a review before it takes effect.
                announced = day != first and spell.enters <= calendar.after(period.eve)
                review = period.review.name if announced and (spell.new or first <= spell.priced) else None
                holds.append(Hold(index.code, max(day, since).date(), message, fault, review))
        return holds

    def _slight(self, calculator: Calculator, index: Index, period: Period, codes: list[str]) -> set[str]:
        """Those of `codes` whose whole weight is under the tolerance, if the index is one of the whole market.

        Nearly every fault is in a member of such an index. The faulty rows stay set aside.
        """
        rules = period.rules
        if index.parents or rules.selection.count is not None or rules.weighting.by is not index_cap:
            return set()
        market, selection = calculator.market, calculator.selection(index, period.review.name)
        total = selection.loc[sorted(members_of(selection)), "score"].sum()
        shares, caps = market.derived(share_history), np.full(len(codes), np.nan)
        for day in (period.eve, min(period.end, calculator.last_day)):
            counts = shares.numbers("a_shares", shares.positions(codes, day_numbers(day)))
            caps = np.fmax(caps, market.last_closes(day, codes)[0] * counts)
        return {code for code, cap in zip(codes, caps, strict=True) if cap < total * self.tolerance_bp / BP}

    def audit(
        self,
        calculator: Calculator,
        index: Index,
        period: Period,
        result: PeriodResult,
        since: pd.Timestamp = BEGINNING,
    ) -> list[Finding]:
        """Look at a period's levels before they go out. A blocking finding holds the index from its day."""
        result = without_settled_doubts(calculator, result)
        found = self.contradictions(result, since)
        audited = self._audited(calculator, index, period, result, since)
        if audited.due.any():
            with np.errstate(all="ignore"):
                official = Official(audited)
                found += audit_days(audited, official, self.arrivals)
                found += [*audit_absences(audited, official), *audit_members(audited, official)]
                found += [*official.findings(), *audit_weights(audited), *audit_membership(audited)]
        return sorted(found, key=lambda finding: finding.day or date.min)

    def figures(self, calculator: Calculator, index: Index, day: pd.Timestamp) -> dict[str, float]:
        """What the audit measures on one day, for people to read. A figure that cannot be known is left out."""
        periods = calculator.periods.between(index, day, day)
        if not periods or day <= periods[-1].eve:
            return {}
        result = calculator.levels(index, periods[-1], None, day)
        audited = self._audited(calculator, index, periods[-1], result, result.days[-1])
        with np.errstate(all="ignore"):
            weights, seen, totals = audited.weights[-1], audited.hindsight, audited.totals
            figures = {
                "trading_value_ratio": totals["value_ratio"][-1],
                "unchanged_closes": totals["unchanged"][-1] / totals["bars"][-1],
                "median_move": totals["median_move"][-1],
                "weight_without_bar": weights @ seen.absent[-1],
                "weight_unchanged": weights @ (~seen.fresh[-1] & ~seen.absent[-1]),
                "doubts_bp": sum(abs(doubt.impact_bp) for doubt in result.doubts if doubt.day == day),
                "official_gap_bp": Official(audited).gap(-2, -1) * BP,
            }
        return {name: float(value) for name, value in figures.items() if not np.isnan(value)}

    def _audited(
        self, calculator: Calculator, index: Index, period: Period, result: PeriodResult, since: pd.Timestamp
    ) -> AuditedPeriod:
        tolerance = self.tolerance_bp / BP
        return AuditedPeriod(
            self.market, self._next_bars, calculator, index, period, result, since, tolerance
        )

    def contradictions(self, result: PeriodResult, since: pd.Timestamp = BEGINNING) -> list[Finding]:
        """The members' days on which the level could be off by more than the tolerance."""
        return [
            Finding(
                PRICES.name,
                CONTRADICTION,
                Severity.BLOCK,
                doubt.day.date(),
                doubt.code,
                f"{doubt.message.rstrip('.')}. The index could be off by "
                f"{abs(doubt.impact_bp):,.0f} bp, and the tolerance is {self.tolerance_bp:g}",
                fingerprint(doubt.code, doubt.day, *doubt.figures),
            )
            for doubt in result.doubts
            if abs(doubt.impact_bp) > self.tolerance_bp and doubt.day >= since
        ]


class _Spell(NamedTuple):
    """One stock's time in an index. `priced` is the day whose figures set its weight."""

    code: str
    priced: pd.Timestamp
    enters: pd.Timestamp
    leaves: pd.Timestamp = FOR_GOOD
    new: bool = True


def _spells(calculator: Calculator, index: Index, period: Period) -> Iterator[_Spell]:
    calendar, selection = calculator.market.calendar, calculator.selection(index, period.review.name)
    opening = period.eve if period.first else period.review.effective
    added = set(selection.index[selection["decision"] == "added"])
    spells = {
        code: _Spell(code, period.weight_date, opening, new=code in added) for code in members_of(selection)
    }
    for change in calculator.changes(index, period):
        if (spell := spells.pop(change.leaver or "", None)) and change.day > spell.enters:
            yield spell._replace(leaves=calendar.before(change.day))
        if change.entrant:
            spells[change.entrant] = _Spell(
                change.entrant, calendar.before(change.day), max(change.day, opening)
            )
    yield from spells.values()


def _lasts_until(market: Market, exposure: Exposure, day: pd.Timestamp) -> bool:
    """Return whether a fault still counts on `day`. A bar that is set aside counts until the stock next trades."""
    if exposure.last is not None and exposure.last >= day:
        return True
    if exposure.fault.sets_aside is not SetAside.BARS or exposure.fault.code is None:
        return False
    _, (traded,) = market.last_closes(day, [exposure.fault.code])
    return not traded >= day_numbers(exposure.first)


def held_for(index: Index, contradiction: Finding) -> Hold:
    """The hold for a blocking finding of the audit."""
    whose = f"{contradiction.code} is a member of" if contradiction.code else "That holds"
    return Hold(
        index.code, contradiction.day, f"{described(contradiction)}. {whose} {index.name}.", contradiction
    )


def silent_members(market: Market, result: PeriodResult) -> list[Finding]:
    """Warnings of the members that have had no bar for months by the last day of `result`."""
    series, today = result.series, result.days[-1]
    still = (series.index_shares[-1] > 0) & (series.prices[-5:] == series.prices[-1]).all(axis=0)
    codes = [result.codes[column] for column in np.flatnonzero(still)]
    if not codes:
        return []
    days, (_, traded) = day_numbers(market.price_days), market.last_closes(today, codes)
    silent = days.searchsorted(day_numbers(today)) - days.searchsorted(traded) >= SILENT_DAYS
    return [
        Finding(
            PRICES.name,
            SILENT_MEMBER,
            Severity.WARNING,
            date_of(last).date(),
            code,
            f"{code} has had no bar since {date_of(last):%Y-%m-%d}, and stays in the index at that price. "
            "If it is not halted, its bars are missing",
        )
        for code, last, gone in zip(codes, traded, silent, strict=True)
        if gone
    ]
