"""What data folders contain, lack and get wrong. It needs no database and stores nothing."""

from __future__ import annotations

import tempfile
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sse_indices.calculator import Calculator
from sse_indices.engine.in_memory import MemoryRun
from sse_indices.engine.loading import located
from sse_indices.environment.workspace import Settings
from sse_indices.errors import DataError, Fault, InputError
from sse_indices.model.market import Market, MemoryMarket
from sse_indices.model.tables import CORE_TABLES, PRICES, REFERENCE_TABLES, TABLES
from sse_indices.quality.checks import check_market
from sse_indices.quality.findings import Finding, row_by_row, unreadable_bars, unreadable_rows
from sse_indices.quality.gate import Gate
from sse_indices.quality.screening import screened, without_faulty_snapshots
from sse_indices.quality.suites.own_suites import OwnSuite, load_suites
from sse_indices.review.definition import Index
from sse_indices.review.measures import figures
from sse_indices.sources.catalog import Catalog, FileReport

FAILING = ("missing", "invalid", "block")
_DAYS_AT_ONCE = 250


class Line(NamedTuple):
    """One line of the report of `check`. `subject` is a file, a table or an index."""

    status: str
    subject: str
    message: str
    date: date | None = None
    code: str | None = None
    check: str | None = None


class _FolderMarket(Market):
    """A market that reads prices from the staged files, so that memory does not grow with the history."""

    def __init__(self, catalog: Catalog) -> None:
        super().__init__()
        self._catalog, self._days = catalog, pd.DatetimeIndex(list(catalog.price_days())).as_unit("us")

    def _read(self, name: str) -> pd.DataFrame:
        return self._catalog.table(name)

    def _chunks(self, days: pd.DatetimeIndex) -> Iterator[pd.DataFrame]:
        yield PRICES.empty()
        for first in range(0, len(days), _DAYS_AT_ONCE):
            yield self._catalog.prices(days[first], days[first : first + _DAYS_AT_ONCE][-1])

    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        chunks = self._chunks(self._days[(self._days >= start) & (self._days <= end)])
        kept = [bars if codes is None else bars[bars["code"].isin(list(codes))] for bars in chunks]
        return pd.concat(kept, ignore_index=True)

    @cached_property
    def price_days(self) -> pd.DatetimeIndex:
        traded = [bars.loc[bars["volume"] > 0, "date"].drop_duplicates() for bars in self._chunks(self._days)]
        return pd.DatetimeIndex(pd.concat(traded))


def findings_on(market: Market, supplied: Collection[str], own: Sequence[OwnSuite] = ()) -> list[Finding]:
    """Run the checks on a market. A table that no file supplies is reported as missing, and not here."""
    return [f for f in check_market(market, own) if f.table in supplied or f.check != "empty_table"]


def stops_a_run(finding: Finding, last_day: pd.Timestamp) -> bool:
    """Return whether this finding can stop a run. One about official figures or a day after `last_day` cannot."""
    ahead = finding.day is not None and pd.Timestamp(finding.day) > last_day
    return finding.blocks and not TABLES[finding.table].official and not ahead


def checked_folders(folders: Sequence[Path], settings: Settings) -> tuple[Gate, list[Finding]]:
    """The folders' market in memory behind its gate, and all that the checks found in it."""
    with tempfile.TemporaryDirectory(prefix="sse-indices-") as cache:
        catalog = Catalog(folders, Path(cache), mappings=settings.mappings)
        if catalog.faults:
            raise InputError([*catalog.faults, *catalog.price_faults])
        tables = {name: catalog.table(name) for name in REFERENCE_TABLES if name in catalog.tables}
        if days := catalog.price_days():
            tables[PRICES.name] = catalog.prices(min(days), max(days))
        return _checked(MemoryMarket(tables), catalog, settings)


def _checked(market: Market, catalog: Catalog, settings: Settings) -> tuple[Gate, list[Finding]]:
    own = load_suites(settings.suites)
    unreadable = [*unreadable_bars(catalog.price_faults), *unreadable_rows(catalog.stock_faults)]
    findings = [*unreadable, *findings_on(market, catalog.tables, own)]
    faults = [f for f in row_by_row(findings) if f.blocks and not TABLES[f.table].official]
    sound = without_faulty_snapshots(market, findings)
    now, written = datetime.now(UTC), catalog.written_at(catalog.price_days())
    arrivals = {day.date(): min(moment, now) for day, moment in written.items()}
    strict, tolerance = settings.strict_blocks, settings.member_tolerance_bp
    return Gate(sound, faults, strict=strict, tolerance_bp=tolerance, arrivals=arrivals), findings


def inspect(
    folders: Sequence[Path],
    indices: Sequence[Index],
    progress: Callable[[str], None],
    settings: Settings | None = None,
    calculator: Callable[[Market], Calculator] = Calculator,
) -> list[Line]:
    """Check data folders and return the report's lines. `calculator` builds one with the rules to run under."""
    settings = settings or Settings()
    with tempfile.TemporaryDirectory(prefix="sse-indices-") as cache:
        catalog = Catalog(folders, Path(cache), progress, settings.mappings)
        for note in catalog.notes:
            progress(note)
        market = _FolderMarket(catalog)
        gate, findings = _checked(market, catalog, settings)
        unusable = [*_missing(catalog, market, indices), *map(_fault_line, catalog.faults)]
        lines: list[Line] = []
        stopping = [f for f in findings if stops_a_run(f, market.price_days.max())]
        rules = calculator(screened(gate.market, gate.faults))
        if not unusable and not market.price_days.empty:
            lines, stopping = _through_the_gate(MemoryRun(rules, gate), indices)
        holding = {(fault, fault.fingerprint) for fault in row_by_row(stopping)}
        others = [f for f in row_by_row(findings) if (f, f.fingerprint) not in holding]
        return [
            *map(_file_line, catalog.files),
            *(_fault_line(fault)._replace(status="warning", check="odd_row") for fault in catalog.odd_rows),
            *_warnings(others),
            *_history(rules, indices),
            *unusable,
            *(
                Line(f.severity.value, at or f.table, f.message, _day(f), f.code, f.check)
                for f, at in located(stopping, catalog)
            ),
            *lines,
            *(Line("proposal", file.path, file.proposal) for file in catalog.files if file.proposal),
        ]


def _through_the_gate(run: MemoryRun, indices: Sequence[Index]) -> tuple[list[Line], list[Finding]]:
    """A line for each index that a run would stop, and the faults that would stop it."""
    lines = []
    faults: dict[object, Finding] = {}
    for index in indices:
        try:
            holds = [hold for hold in run.of(index).holds if hold.applies_by(run.calculator.last_day.date())]
        except DataError as error:
            lines.append(Line("invalid", index.code, str(error)))
            continue
        faults |= {(hold.fault, hold.fault.fingerprint): hold.fault for hold in holds if hold.fault}
        if holds:
            first = holds[0]
            lines.append(
                Line(
                    "held", index.code, f"Held from {first.date or 'its start'}: {first.message}", first.date
                )
            )
    return lines, list(faults.values())


def _day(finding: Finding) -> date | None:
    return None if finding.day is None else date.fromordinal(finding.day.toordinal())


def _file_line(file: FileReport) -> Line:
    if file.reason:
        return Line("skipped", file.path, file.reason)
    tables = ", ".join(file.tables)
    layout = "" if file.layout in (None, tables) else f" ({file.layout})"
    skipped = "".join(f"; {rows:,} skipped: {why}" for why, rows in file.skipped.items())
    return Line("read", file.path, f"{tables}{layout}: {file.rows:,} rows{skipped}")


def _fault_line(fault: Fault) -> Line:
    row = "" if fault.row is None else f", row {fault.row}"
    return Line("invalid", f"{fault.file}{row}", fault.cause, fault.day)


def _warnings(findings: Iterable[Finding]) -> Iterator[Line]:
    """One line for each check, with its first case."""
    by_check = defaultdict(list)
    for finding in findings:
        by_check[finding.table, finding.check, finding.blocks].append(finding)
    for (table, check, set_aside), (first, *others) in sorted(by_check.items()):
        count = ", set aside" * set_aside + f", first of {len(others) + 1:,}" * bool(others)
        yield Line("warning", table, f"{check}{count}: {first.message}", _day(first), first.code, check)


def _reads_provinces(steps: Iterable[object]) -> bool:
    return any(
        getattr(step, "figure", None) is figures.province or _reads_provinces(getattr(step, "screens", ()))
        for step in steps
    )


def _missing(catalog: Catalog, market: Market, indices: Sequence[Index]) -> Iterator[Line]:
    for name in TABLES:
        needing = [index.code for index in indices if name in (*CORE_TABLES, *index.needs)]
        if needing and name not in catalog.tables:
            yield Line("missing", name, f"No file supplies this table. Needed by {', '.join(needing)}.")
    provinces = market.table("securities")["province"]
    regional = [i.code for i in indices if _reads_provinces((*i.rules.universe, *i.rules.screens))]
    if regional and len(provinces) and provinces.isna().all() and market.table("provinces").empty:
        yield Line("missing", "securities", f"No stock has a province. Needed by {', '.join(regional)}.")


def _history(calculator: Calculator, indices: Sequence[Index]) -> Iterator[Line]:
    days, periods = calculator.market.price_days, calculator.periods
    for index in indices if len(days) else ():
        first = periods.first(index)
        start = f"{first.eve:%Y-%m-%d}, with review {first.review.name}"
        if first.eve <= days[-1]:
            yield Line("history", index.code, f"The prices let {index.name} start on {start}.")
        else:
            short = f"Too little history: the prices end on {days[-1]:%Y-%m-%d}"
            yield Line("warning", index.code, f"{short}, and {index.name} can start on {start}.")
