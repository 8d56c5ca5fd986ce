"""The audit on every evening from 2016 to 2024, with no later bar to go by: which sound days does it hold?"""

from __future__ import annotations

import copy
import os
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import show
from sse_indices.calc.period import PeriodResult
from sse_indices.calculator import Calculator
from sse_indices.model.market import MemoryMarket
from sse_indices.model.tables import PRICES, REFERENCE_TABLES
from sse_indices.production.registry import Registry
from sse_indices.quality.findings import Finding
from sse_indices.quality.gate import Gate
from sse_indices.review.definition import Index
from sse_indices.review.schedule import RuleSet
from sse_indices.sources.catalog import read_market

_FIRST, _LAST, _YEARS = pd.Timestamp("2016-01-01"), pd.Timestamp("2024-12-31"), 9


def _up_to(result: PeriodResult, row: int) -> PeriodResult:
    """No day's figures depend on a later day, so this is what that evening's run calculates."""
    arrays = {each.name: getattr(result.series, each.name) for each in fields(result.series)}
    cut = {name: values[: row + 1] for name, values in arrays.items() if isinstance(values, np.ndarray)}
    doubts = [doubt for doubt in result.doubts if doubt.day <= result.days[row]]
    return replace(result, days=result.days[: row + 1], series=replace(result.series, **cut), doubts=doubts)


def evenings(
    gate: Gate, calculator: Calculator, index: Index
) -> Iterator[tuple[pd.Timestamp, list[Finding]]]:
    """Each evening's blocking findings, when all earlier days are published."""
    for period in calculator.periods.between(index, _FIRST, _LAST):
        result = calculator.levels(index, period, None, calculator.last_day)
        for row, day in enumerate(result.days):
            if row and _FIRST <= day <= _LAST:
                that_evening = copy.copy(calculator)
                that_evening.last_day = day
                found = gate.audit(that_evening, index, period, _up_to(result, row), day)
                yield day, [finding for finding in found if finding.blocks]


def replay(tables: dict[str, pd.DataFrame], indices: list[Index]) -> None:
    """An operator releases each hold on its evening. An index is also held with those that it is drawn from."""
    calculator = Calculator(MemoryMarket(tables), RuleSet.PRACTICE)
    # When a stock is halted for a merger, nobody knows its delisting date yet.
    gate = Gate(MemoryMarket(tables | {"securities": tables["securities"].assign(delist_date=pd.NaT)}), ())
    held: dict[str, set[pd.Timestamp]] = {}
    for index in indices:
        released, standing = set(), 0
        held[index.code] = {day for parent in index.parents for day in held[parent.code]}
        for day, found in evenings(gate, calculator, index):
            standing += bool(found)
            if new := [each for each in found if (each.check, each.fingerprint) not in released]:
                released |= {(each.check, each.fingerprint) for each in new}
                held[index.code].add(day)
                print(f"  {index.code} {new[0].check} {new[0].message[:200]}")
        show(f"{index.name}: days held a year", len(held[index.code]) / _YEARS, "", most=2)
        show("  evenings a year on which a release of its own is in force", standing / _YEARS, "")


def _tables(*folders: Path) -> dict[str, pd.DataFrame]:
    market = read_market(folders)
    tables = {name: market.table(name) for name in REFERENCE_TABLES}
    return tables | {PRICES.name: market.bars(market.price_days[0], market.price_days[-1])}


def main() -> None:
    if not (folder := os.environ.get("SSE_INDICES_HISTORY_DATA")):
        print("The evenings are skipped: SSE_INDICES_HISTORY_DATA is not set.")
        return
    print("The audit, evening by evening from 2016 to 2024")
    replay(_tables(Path(folder) / "market", Path(folder) / "official"), list(Registry([])))
