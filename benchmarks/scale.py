"""A cold run and one more day, on 22 years of a generated market and on its last 3."""

from __future__ import annotations

import tempfile
from datetime import date
from pathlib import Path
from statistics import mean

import pandas as pd

from benchmarks.measure import command, importing, show
from sse_indices.sources.generated.simulator import Simulator
from sse_indices.sources.writer import write_tables

STOCKS, SHORT, LONG = 2300, 3, 22
# The cold run ends on the first; each of the others is one more day.
DAYS = [date(2025, 9, day) for day in (12, 15, 16, 17, 18, 19)]

_YEARS_LOOKED_BACK = 7
Tables = dict[str, pd.DataFrame]


def since(start: pd.Timestamp, tables: Tables) -> Tables:
    """The same market for a desk whose prices begin on `start`, with what its reviews look back on."""
    oldest, master = start - pd.DateOffset(years=_YEARS_LOOKED_BACK), tables["securities"]
    codes = master.loc[~(master["delist_date"] <= start), "code"]
    kept = {name: rows[rows["code"].isin(codes)] if "code" in rows else rows for name, rows in tables.items()}
    old = {
        "actions": kept["actions"]["ex_date"] < oldest,
        "financials": kept["financials"]["period_end"] < oldest,
        "shares": kept["shares"].groupby("code")["start_date"].shift(-1) < oldest,
        "decisions": kept["decisions"]["start_date"] < start,
    }
    return kept | {name: kept[name][~rows] for name, rows in old.items()}


def write_markets(markets: dict[int, Path]) -> tuple[dict[int, int], pd.DataFrame]:
    """Up to the first of DAYS. Returns each one's number of bars, and the bars of the later days."""
    bars = Simulator(STOCKS, first_day(LONG).date(), DAYS[-1], 0).all_prices()
    later, counts = bars["date"] > pd.Timestamp(DAYS[0]), {}
    for years, market in markets.items():
        held = bars[~later & (bars["date"] >= first_day(years))]
        write_tables({"prices": held}, market)
        counts[years] = len(held)
    write_reference_tables(markets, DAYS[0])
    return counts, bars[later]


def write_reference_tables(markets: dict[int, Path], day: date) -> None:
    tables = Simulator(STOCKS, first_day(LONG).date(), day, 0).reference_tables()
    write_tables(tables, markets[LONG])
    write_tables(since(first_day(SHORT), tables), markets[SHORT])


def first_day(years: int) -> pd.Timestamp:
    return pd.Timestamp(DAYS[0].year - years, 9, 1)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        print(f"A cold run on a generated market that starts with {STOCKS:,} stocks")
        markets = {years: Path(scratch, str(years), "market") for years in (SHORT, LONG)}
        (counts, later), cold = write_markets(markets), {}
        for years, market in markets.items():
            cold[years] = command(market.with_name("home"), "run", "--data", market, watch_memory=True)
            show(f"{years} years, {counts[years]:,} bars", cold[years].seconds, "s")
            show("  peak memory, with PostgreSQL's", cold[years].peak_bytes / 1e9, "GB", most=2)
        growth = cold[LONG].seconds / cold[SHORT].seconds
        show(
            "growth of the time over growth of the bars", growth / (counts[LONG] / counts[SHORT]), "x", most=1
        )

        print("One more day: its bars in a new file, and every other table whole")
        daily: dict[int, list[float]] = {SHORT: [], LONG: []}
        dry: list[float] = []
        for day in DAYS[1:]:
            write_reference_tables(markets, day)
            for years, market in markets.items():
                later[later["date"] == pd.Timestamp(day)].to_csv(market / f"prices/{day}.csv", index=False)
                if years == LONG:
                    dry.append(command(market.with_name("home"), "run", "--dry-run").seconds)
                daily[years].append(command(market.with_name("home"), "run").seconds)
        for years, seconds in daily.items():
            show(f"on {years} years, the mean of {len(seconds)} days", mean(seconds), "s")
        show("import dagster, great_expectations", bare := importing("dagster, great_expectations"), "s")
        show(f"{LONG} years over {SHORT}", mean(daily[LONG]) / mean(daily[SHORT]), "x", most=1.3)
        show(f"{LONG} years over the import", mean(daily[LONG]) / bare, "x", most=2)
        show("its dry run over the run", mean(dry) / mean(daily[LONG]), "x", most=1)
