"""A seeded, fictional Shanghai market of any size, for the demo, the tests and the benchmarks.

`stocks` companies are listed at the start; each year a few more list and a few leave. Nothing depends on
`end` but where the simulation is cut off: a later `end` gives the same market, with more of it known.

On purpose, it has what a run must warn of: missing industries and provinces, halts of months, large changes
of shares, and members that the committee bars without removing them.
A `tidy` market has none of those, and every other kind of event.
"""

from __future__ import annotations

from datetime import date
from pathlib import Path

import pandas as pd

from sse_indices.sources.generated.simulator import Simulator
from sse_indices.sources.writer import write_prices, write_tables

__all__ = ["generate", "write_market", "write_tables"]

_STOCKS, _START, _END = 420, date(2021, 1, 4), date(2025, 6, 30)


def generate(
    stocks: int = _STOCKS, start: date = _START, end: date = _END, seed: int = 0, tidy: bool = False
) -> dict[str, pd.DataFrame]:
    """The input tables by name, in key order. From 330 stocks up, all five indices fill their seats."""
    simulator = Simulator(stocks, start, end, seed, tidy)
    return simulator.reference_tables() | {"prices": simulator.all_prices()}


def write_market(
    folder: Path,
    stocks: int = _STOCKS,
    start: date = _START,
    end: date = _END,
    seed: int = 0,
    tidy: bool = False,
) -> None:
    """Write what `generate` returns as a data folder, with one year of prices in memory at a time."""
    simulator = Simulator(stocks, start, end, seed, tidy)
    write_tables(simulator.reference_tables(), folder)
    write_prices(simulator.prices(), folder)
