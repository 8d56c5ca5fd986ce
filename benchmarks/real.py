"""A cold run on the real market, and the reading commands on its workspace."""

from __future__ import annotations

import os
import shutil
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.measure import best_of, command, importing, show

_INDEX = ("--index", "000010")
_READING = [
    ("--help",),
    ("status",),
    ("levels",),
    ("constituents", *_INDEX),
    ("review", *_INDEX),
    ("divisors", *_INDEX),
    ("explain", "600519.SH", *_INDEX),
    ("restatements",),
    ("compare",),
]


def main() -> None:
    if not (folder := os.environ.get("SSE_INDICES_REAL_DATA")):
        print("The real market is skipped: SSE_INDICES_REAL_DATA is not set.")
        return
    market = Path(folder) / "market"
    with tempfile.TemporaryDirectory() as scratch:
        home, csv, prices = (
            Path(scratch) / "home",
            Path(scratch) / "prices.csv",
            pd.read_parquet(market / "prices"),
        )
        print(f"A cold run on the real market, {len(prices):,} bars")
        runs, csv_times = [], []
        for _ in range(3):
            shutil.rmtree(home, ignore_errors=True)
            runs.append(command(home, "run", "--data", market))
            csv_times.append(best_of(1, lambda: (prices.to_csv(csv, index=False), pd.read_csv(csv))))
        run, as_csv = min(runs), min(csv_times)
        for stage, seconds in run.stages:
            show(f"  {stage[:60]}", seconds, "s")
        show("the run", run.seconds, "s")
        show("pandas writes the prices as CSV and reads them", as_csv, "s")
        show("the run over that", run.seconds / as_csv, "x", most=5)

        print("Reading commands over `import pandas`")
        command(home, "run", "--data", Path(folder) / "official")
        show("import pandas", bare := importing("pandas"), "s")
        for arguments in _READING:
            show(" ".join(arguments), best_of(5, partial(command, home, *arguments)) / bare, "x", most=3)
