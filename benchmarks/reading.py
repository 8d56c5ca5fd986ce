"""Reading one large CSV file of prices: from nothing, and again when a day has been added to its end."""

from __future__ import annotations

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import best_of, show
from sse_indices.sources.catalog import Catalog
from sse_indices.sources.generated import generate


def main() -> None:
    prices = generate(stocks=1500)["prices"]
    is_last = prices["date"] == prices["date"].max()
    print(f"Reading a CSV file of {len(prices):,} bars")
    with tempfile.TemporaryDirectory() as scratch:
        folder, cache = Path(scratch), Path(scratch) / "cache"
        csv = folder / "prices.csv"
        prices[~is_last].to_csv(csv, index=False)
        bare = best_of(1, lambda: pd.read_csv(csv))
        show("from nothing, over pandas' read_csv", best_of(1, lambda: Catalog([folder], cache)) / bare, "x")
        prices[is_last].to_csv(csv, index=False, header=False, mode="a")
        show("one more day, over the same", best_of(1, lambda: Catalog([folder], cache)) / bare, "x")
