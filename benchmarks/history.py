"""A cold run on the long history, the audit's part in it, and variants of the example index on it."""

from __future__ import annotations

import os
import runpy
import tempfile
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

import sse_indices
from benchmarks.measure import best_of, command, show
from sse_indices.calculator import Calculator
from sse_indices.production.registry import Registry
from sse_indices.quality.gate import Gate
from sse_indices.review.schedule import RuleSet
from sse_indices.sources.catalog import read_market
from sse_indices.steps import Top
from sse_indices.steps import figures as f

_EXAMPLE = Path(__file__).parents[1] / "examples/quality_30.py"


def _audit_seconds(folder: Path) -> float:
    market = read_market([folder])
    calculator, gate = Calculator(market, RuleSet.PRACTICE), Gate(market, ())
    results = [(index, *each) for index in Registry([]) for each in calculator.history(index)]
    return best_of(1, lambda: [gate.audit(calculator, *each) for each in results])


def main() -> None:
    if not (folder := os.environ.get("SSE_INDICES_HISTORY_DATA")):
        print("The long history is skipped: SSE_INDICES_HISTORY_DATA is not set.")
        return
    market = Path(folder) / "market"
    with tempfile.TemporaryDirectory() as scratch:
        csv, prices = Path(scratch) / "prices.csv", pd.read_parquet(market / "prices")
        print(f"A cold run on the long history, {len(prices):,} bars")
        as_csv = best_of(1, lambda: (prices.to_csv(csv, index=False), pd.read_csv(csv)))
        run = command(
            Path(scratch) / "home", "run", "--data", market, "--rules", "practice", watch_memory=True
        )
    for stage, seconds in run.stages:
        show(f"  {stage[:60]}", seconds, "s")
    show("the run", run.seconds, "s")
    show("pandas writes the prices as CSV and reads them", as_csv, "s")
    show("the run over that", run.seconds / as_csv, "x", most=2.5)
    show("peak memory, with PostgreSQL's", run.peak_bytes / 1e9, "GB", most=2)
    audit = _audit_seconds(market)
    show("the audit, over the rest of the run", audit / (run.seconds - audit), "x", most=0.1)

    print("Variants of the example index from 2002, on a market that is loaded once")
    example = replace(runpy.run_path(str(_EXAMPLE))["QUALITY_30"], base_date=date(2002, 6, 28))
    started = time.perf_counter()
    loaded = sse_indices.load_market(market)
    loaded.calculate(example, rules="practice")
    show("loading, checking and the first variant", time.perf_counter() - started, "s")
    for count in (20, 40, 60):
        variant = replace(
            example, rules=replace(example.rules, selection=Top(count, by=f.roe, per_sector=count // 3))
        )
        seconds = best_of(1, lambda each=variant: loaded.calculate(each, rules="practice").levels(each.code))
        show(f"{count} members, over the CSV time", seconds / as_csv, "x", most=0.1)
