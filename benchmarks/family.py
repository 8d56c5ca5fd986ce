"""A daily run of all twelve indices against one of the five, on the real market."""

from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import command, show
from sse_indices.indices import BUILT_IN, FAMILY

_DAYS = 3


def main() -> None:
    if not (folder := os.environ.get("SSE_INDICES_REAL_DATA")):
        print("The family is skipped: SSE_INDICES_REAL_DATA is not set.")
        return
    market = Path(folder) / "market"
    prices = pd.read_parquet(market / "prices")
    days = sorted(prices["date"].unique())[-_DAYS:]
    twelve = [word for index in (*BUILT_IN, *FAMILY) for word in ("--index", index.code)]
    runs: dict[str, list[str]] = {"five": [], "twelve": twelve}
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    print(f"A daily run on the real market, the best of {_DAYS} days")
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch) / "market"
        (data / "prices").mkdir(parents=True)
        for table in filter(Path.is_file, market.iterdir()):
            shutil.copyfile(table, data / table.name)
        prices[prices["date"] < days[0]].to_parquet(data / "prices/history.parquet")
        for name, indices in runs.items():
            command(Path(scratch) / name, "run", "--data", data, "--rules", "practice", *indices)
        for number, day in enumerate(days):
            prices[prices["date"] == day].to_parquet(data / f"prices/day_{number}.parquet")
            for name, indices in runs.items():
                seconds[name].append(command(Path(scratch) / name, "run", *indices).seconds)
    for name, times in seconds.items():
        show(f"the {name}", min(times), "s")
    show("the twelve over the five", min(seconds["twelve"]) / min(seconds["five"]), "x", most=2)
