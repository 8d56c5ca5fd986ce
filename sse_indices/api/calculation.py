"""Results that were worked out in memory, as DataFrames."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from sse_indices.api.results import Results
from sse_indices.calc.period import JOURNAL_COLUMNS
from sse_indices.calculator import Calculator
from sse_indices.engine.in_memory import MemoryRun
from sse_indices.errors import DataError, NotReadyError, UsageError
from sse_indices.production.registry import with_parents
from sse_indices.quality.findings import Finding
from sse_indices.quality.gate import Gate
from sse_indices.reports.explanation import Verdict, explanation, find_stock
from sse_indices.reports.history import ComputedHistory, IndexHistory
from sse_indices.reports.layouts import constituent_table, review_table
from sse_indices.reports.notices import notices
from sse_indices.review.definition import Index
from sse_indices.store.queries import LEVEL_COLUMNS, names_index
from sse_indices.store.rows import Rows

_NEWEST_SHOWN = 10


class Calculation(Results):
    """Results worked out in memory. `warnings` says what looked odd, and `holds` why any index stops early.

    Of a check with many findings `warnings` has the newest and a count. `findings` has them all.
    """

    def __init__(
        self,
        calculator: Calculator,
        indices: Sequence[Index],
        findings: Sequence[Finding],
        dry_run: MemoryRun | None = None,
    ) -> None:
        self._calculator, self._market = calculator, calculator.market
        self._indices = sorted(indices, key=lambda index: index.code)
        dry_run = dry_run or MemoryRun(calculator, Gate(calculator.market, ()))
        last_day = calculator.last_day.date()
        runs = {index: dry_run.of(index) for index in indices}
        self._outcomes = {index: run.outcomes for index, run in runs.items()}
        self._periods = {index: run.results for index, run in runs.items()}
        self.holds = [hold for run in runs.values() for hold in run.holds if hold.applies_by(last_day)]
        self.findings, self.warnings = list(findings), _in_brief(findings)
        self.warnings += [warning for run in runs.values() for warning in run.warnings]
        if not (self.holds or any(self._periods.values())):
            raise NotReadyError(
                "No level yet: an index needs a whole review window of prices, then its review."
            )

    def _find(self, given: str) -> Index:
        for index in self._indices:
            if names_index(given, index.code, index.name):
                return index
        raise UsageError(f"No index {given!r}. There are: {', '.join(i.code for i in self._indices)}.")

    def _named(self, index: Index, name: str | None) -> str:
        names = list(self._outcomes[index])
        if name not in names and (name or not names):
            raise DataError(
                f"{index.code} has no review {name or 'yet'}. Its reviews: {', '.join(names) or 'none'}."
            )
        return name or names[-1]

    def _levels(self, indices: Sequence[str], start: dt.date, end: dt.date) -> pd.DataFrame:
        chosen = set(map(self._find, indices))
        parts = [
            result.levels().query("traded").assign(index_code=index.code)
            for index in self._indices
            for result in self._periods[index]
            if index in chosen or not chosen
        ]
        return _between(parts, LEVEL_COLUMNS.split(", "), start, end)

    def _constituents(self, index: str, day: dt.date | None) -> pd.DataFrame:
        found = self._find(index)
        last = [result.days[-1] for result in self._periods[found][-1:]] or [self._calculator.last_day]
        wanted = pd.Timestamp(day or last[0])
        for result in self._periods[found]:
            if wanted in result.days:
                members = result.constituents()
                table = constituent_table(
                    self._market, found.code, wanted, members[members["date"] == wanted]
                )
                period = self._calculator.periods.between(found, wanted, wanted)[-1]
                if files := self._calculator.official_files(found, period):
                    table["float_source"] = files.sources_on(wanted, table["code"].tolist())
                return table
        raise DataError(f"{found.code} has no close on {wanted:%Y-%m-%d}.")

    def _review(self, index: str, name: str | None) -> pd.DataFrame:
        found = self._find(index)
        name = self._named(found, name)
        selection, *weights = (outcome.table for outcome in self._outcomes[found][name])
        day = self._calculator.periods.named(found, name).weight_date
        return review_table(self._market, day, selection, weights[0] if weights else None)

    def _explain(self, stock: str, index: str, name: str | None) -> Rows:
        found, master, names = (
            self._find(index),
            self._market.table("securities"),
            self._market.table("names"),
        )
        review, by_name = self._named(found, name), {each.name: each for each in with_parents([found])}
        pairs = pd.concat([names[names["code"].isin(master["code"])], master])[["code", "name"]]
        code = pd.Index([find_stock(stock, pairs.to_numpy().tolist())])

        def verdicts_in(index_name: str) -> Sequence[Verdict]:
            by_review = self._outcomes[by_name[index_name]]
            outcomes = by_review[max(each for each in by_review if each <= review)]
            frames = [verdicts.about(code).frame() for outcome in outcomes for verdicts in outcome.verdicts]
            return [row for frame in frames for row in Rows.of(frame).records()]

        return explanation(found.name, verdicts_in)

    def _divisors(self, index: str, start: dt.date, end: dt.date) -> pd.DataFrame:
        journals = [result.journal() for result in self._periods[self._find(index)]]
        return _between(journals, ["date", "cause", "code", *JOURNAL_COLUMNS], start, end)

    def _notices(self, indices: Sequence[str], day: dt.date | None, days: int) -> pd.DataFrame:
        with self._histories(indices) as histories:
            day = day or max(history.close_on(None) for history in histories)
            # Unless it is named, an index with no close that day is left out.
            chosen = [each for each in histories if indices or pd.Timestamp(day) in each.levels.index]
            closes = {self._find(history.code): history.close_on(day) for history in chosen or histories}
        return pd.concat(
            notices(self._calculator, i, close, self._outcomes[i], days) for i, close in closes.items()
        )

    @contextmanager
    def _histories(self, indices: Sequence[str]) -> Iterator[Sequence[IndexHistory]]:
        named = set(map(self._find, indices))
        chosen = [i for i in self._indices if (i in named if named else self._periods[i])]
        yield [ComputedHistory(self._market, index.code, self._periods[index]) for index in chosen]

    @contextmanager
    def _calculating(self, index: str) -> Iterator[tuple[Calculator, Index]]:
        yield self._calculator, self._find(index)


def _in_brief(findings: Sequence[Finding]) -> list[str]:
    by_check = defaultdict(list)
    for finding in findings:
        by_check[finding.table, finding.check].append(finding)
    lines = []
    for (table, check), found in by_check.items():
        found.sort(key=lambda finding: finding.day or dt.date.max)
        lines += [f"{table}: {finding.message}" for finding in found[-_NEWEST_SHOWN:]]
        if older := found[:-_NEWEST_SHOWN]:
            lines.append(
                f"{table}: the check {check} has {len(older):,} earlier findings, which are in `findings`"
            )
    return lines


def _between(parts: list[pd.DataFrame], columns: list[str], start: dt.date, end: dt.date) -> pd.DataFrame:
    if not parts:
        return pd.DataFrame(columns=columns)
    rows = pd.concat(parts, ignore_index=True)
    return rows.loc[rows["date"].between(pd.Timestamp(start), pd.Timestamp(end)), columns]
