"""A cold run and one more day, on 3 and on 22 years of a generated market."""

from __future__ import annotations

import tempfile
from datetime import date
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pandas as pd

from benchmarks.measure import Run, command, importing, show
from sse_indices.sources.generated.story import Story
from sse_indices.sources.writer import write_prices, write_tables

STOCKS = 2300
# The cold run ends on the first; each of the others is one more day.
DAYS = [date(2025, 9, day) for day in range(15, 19)]


class Workload(NamedTuple):
    home: Path
    market: Path
    start: date
    rows: int
    later_bars: pd.DataFrame

    def run(self) -> Run:
        return command(self.home, "run", "--data", self.market, watch_memory=True)

    def one_more_day(self, day: date) -> float:
        """As a desk gets it: the day's bars in a new file, and every other table whole."""
        write_tables(Story(STOCKS, self.start, day, 0).reference_tables(), self.market)
        bars = self.later_bars[self.later_bars["date"] == pd.Timestamp(day)]
        bars.to_csv(self.market / f"prices/{day}.csv", index=False)
        return command(self.home, "run").seconds


def workload(folder: Path, years: int) -> Workload:
    market, start = folder / f"market-{years}", date(DAYS[0].year - years, 9, 1)
    write_tables(Story(STOCKS, start, DAYS[0], 0).reference_tables(), market)
    yearly = list(Story(STOCKS, start, DAYS[-1], 0).prices())
    later = yearly[-1]["date"] > pd.Timestamp(DAYS[0])
    write_prices([*yearly[:-1], yearly[-1][~later]], market)
    return Workload(folder / f"home-{years}", market, start, sum(map(len, yearly)), yearly[-1][later])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        print(f"A cold run on a generated market that starts with {STOCKS:,} stocks")
        short, long = (workload(Path(scratch), years) for years in (3, 22))
        runs = [short.run(), long.run()]
        for name, each, run in zip(("3 years", "22 years"), (short, long), runs, strict=True):
            show(f"{name}, {each.rows:,} bars", run.seconds, "s")
            show("  peak memory, with PostgreSQL's", run.peak_bytes / 1e9, "GB", most=2)
        growth = runs[1].seconds / runs[0].seconds
        show("growth of the time over growth of the bars", growth / (long.rows / short.rows), "x", most=1)

        print("One more day")
        days = [(short.one_more_day(day), long.one_more_day(day)) for day in DAYS[1:]]
        on_3, on_22 = map(median, zip(*days, strict=True))
        show("on 3 years", on_3, "s")
        show("on 22 years", on_22, "s")
        show("import dagster, great_expectations", bare := importing("dagster, great_expectations"), "s")
        show("22 years over 3", on_22 / on_3, "x", most=1.3)
        show("22 years over the import", on_22 / bare, "x", most=3)
