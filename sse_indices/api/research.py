"""A market that is loaded and checked once, on which any number of indices and variants can then be tried."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from datetime import date
from os import PathLike
from pathlib import Path

import pandas as pd

from sse_indices.api.calculation import Calculation
from sse_indices.api.results import Day, Folder, as_day, workspace_at
from sse_indices.calculator import Calculator
from sse_indices.engine.amended_market import AmendedMarket
from sse_indices.engine.context import Contexts
from sse_indices.engine.in_memory import MemoryRun
from sse_indices.engine.state import Release
from sse_indices.environment.workspace import Settings, Workspace
from sse_indices.errors import DataError, InputError, UsageError
from sse_indices.model.market import Market, MemoryMarket
from sse_indices.model.tables import CORE_TABLES, OFFICIAL_LISTS, PRICES, REFERENCE_TABLES
from sse_indices.production.dry_run import load
from sse_indices.production.inspection import checked_folders
from sse_indices.production.registry import Registry, with_parents
from sse_indices.production.request import Request, configuration_after
from sse_indices.production.session import open_session
from sse_indices.production.watching.summary import blocked_lines
from sse_indices.quality.findings import Finding
from sse_indices.quality.gate import Gate
from sse_indices.quality.screening import screened
from sse_indices.review.definition import Index
from sse_indices.review.schedule import RuleSet

Indices = str | Index | Sequence[str | Index]


class LoadedMarket:
    """A checked market on which to calculate. It caches what indices share, such as averages and parents."""

    def __init__(
        self,
        gate: Gate,
        last_day: pd.Timestamp,
        findings: Sequence[Finding] = (),
        released: Collection[Release | str] = (),
    ) -> None:
        self._gate, self._last_day, self._findings, self._released = gate, last_day, findings, list(released)
        self._market = screened(gate.market, gate.faults)
        self._runs: dict[object, MemoryRun] = {}

    def calculate(
        self,
        indices: Indices = (),
        *,
        rules: str = "document",
        official_members: bool = False,
        official_weights: bool = False,
        official_float: bool = False,
        end: Day | None = None,
        index_files: Sequence[Folder] = (),
        allow_holds: bool = False,
    ) -> Calculation:
        """What `run` would publish. A held index raises DataError, or with `allow_holds` stops where `run` would.

        `indices` are codes, names or definitions; by default the five built in and those of `index_files`.
        """
        rule_set, chosen, last_day = (
            rule_set_named(rules),
            chosen_indices(indices, index_files),
            self._last(end),
        )
        needed = dict.fromkeys([*CORE_TABLES, *(name for index in chosen for name in index.needs)])
        if missing := [name for name in needed if self._lacks(name)]:
            raise DataError(
                f"No file supplies: {', '.join(missing)}. `sse-indices check` says what was recognised."
            )
        key = rule_set, official_members, official_weights, official_float, last_day
        if key not in self._runs:
            gate = self._gate
            if end and (official_members or official_weights or official_float):
                gate = _rebuilt(gate, _without_later_lists(gate.market, last_day))
            calculator = Calculator(
                self._market if gate is self._gate else screened(gate.market, gate.faults),
                rule_set,
                official_members=official_members,
                official_weights=official_weights,
                official_float=official_float,
                last_day=last_day,
            )
            self._runs[key] = MemoryRun(calculator, gate, self._released)
        run = self._runs[key]
        holds = [hold for index in chosen for hold in run.of(index).holds if hold.applies_by(last_day.date())]
        if holds and not allow_holds:
            raise DataError("\n".join(blocked_lines(holds, hints=False)))
        return Calculation(run.calculator, chosen, self._findings, run)

    def _lacks(self, name: str) -> bool:
        market = self._gate.market
        return market.price_days.empty if name == PRICES.name else market.table(name).empty

    def _last(self, end: Day | None) -> pd.Timestamp:
        asked: date | None = as_day(end)
        return min(self._last_day, self._market.calendar.on_or_before(asked)) if asked else self._last_day


def _without_later_lists(market: Market, day: pd.Timestamp) -> Market:
    lists = {name: market.table(name) for name in OFFICIAL_LISTS}
    return AmendedMarket(market, {name: rows[rows["date"] <= day] for name, rows in lists.items()})


def _rebuilt(gate: Gate, market: Market) -> Gate:
    return Gate(
        market, gate.faults, strict=gate.strict, tolerance_bp=gate.tolerance_bp, arrivals=gate.arrivals
    )


def rule_set_named(rules: str) -> RuleSet:
    if rules not in list(RuleSet):
        raise UsageError(f"rules is {rules!r}; use {' or '.join(RuleSet)}.")
    return RuleSet(rules)


def chosen_indices(indices: Indices, files: Sequence[Folder]) -> list[Index]:
    registry = Registry([Path(file).expanduser() for file in files])
    given = [indices] if isinstance(indices, str | Index) else indices
    chosen = with_parents(
        [each if isinstance(each, Index) else registry.find(each) for each in given] or registry
    )
    codes = [index.code for index in chosen]
    if taken := sorted({code for code in codes if codes.count(code) > 1}):
        raise UsageError(f"Two indices have the code {taken[0]}.")
    return chosen


def load_market(
    folders: Folder | Sequence[Folder] = (),
    *,
    workspace: Folder | None = None,
    settings: Settings | None = None,
) -> LoadedMarket:
    """Load and check a market from data folders, a workspace, or both. With neither, from the default workspace.

    A workspace comes with its releases. Folders go on top of its inputs, as with `run --data`, but nothing is
    stored.

    `settings` give the column mappings and the gate's strictness. By default they are the workspace's.
    """
    paths = [
        Path(each).expanduser() for each in ([folders] if isinstance(folders, str | PathLike) else folders)
    ]
    place = Workspace(Path(workspace).expanduser()) if workspace else Workspace.from_environment()
    if not paths or (workspace and (place.home / "database").is_dir()):
        return _from_workspace(workspace_at(workspace), paths, settings)
    gate, findings = checked_folders(paths, settings or place.settings)
    return LoadedMarket(gate, gate.market.price_days.max(), findings)


def _from_workspace(workspace: Workspace, folders: list[Path], settings: Settings | None) -> LoadedMarket:
    settings = settings or workspace.settings
    with open_session(workspace) as session, session.reading() as ledger:
        if folders:
            session.keeps_cache = False
            request = Request(folders=folders, generated=ledger.configuration.generated)
            catalog = session.catalog(session.folders(configuration_after(session, request)))
            if catalog.faults:
                raise InputError(catalog.faults)
            load(session, ledger, catalog)
        context = Contexts(settings, {}).on(ledger)
        given, last_day = context.gate.market, context.calculator.last_day
        tables = {name: given.table(name) for name in REFERENCE_TABLES}
        market = MemoryMarket(tables | {PRICES.name: given.bars(given.price_days[0], last_day)})
        found = [record.finding for record in ledger.findings]
        return LoadedMarket(_rebuilt(context.gate, market), last_day, found, ledger.releases)
