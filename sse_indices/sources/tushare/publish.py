"""The mirror's rows turned into our tables, and written in an order that is safe to interrupt."""

from __future__ import annotations

from datetime import date
from pathlib import Path

import pandas as pd

from sse_indices.environment.files import write_atomically
from sse_indices.model.tables import PRICES, SECURITIES, TABLES
from sse_indices.sources.tushare import endpoints
from sse_indices.sources.tushare.days import to_prices
from sse_indices.sources.tushare.dividends import to_actions
from sse_indices.sources.tushare.industries import to_industries
from sse_indices.sources.tushare.listings import old_numbers, to_names, to_securities
from sse_indices.sources.tushare.mirror import Mirror
from sse_indices.sources.tushare.notes import about
from sse_indices.sources.tushare.official import to_official_levels, to_official_weights
from sse_indices.sources.tushare.shares import changes, to_shares
from sse_indices.sources.tushare.statements import to_financials
from sse_indices.sources.writer import write_tables


def publish(folder: Path, mirror: Mirror, master: pd.DataFrame, holidays: pd.DataFrame) -> list[str]:
    """Write the tables, and return notes. Of the prices, only the years with new downloads are written."""
    state = mirror.state
    years = sorted({int(day[:4]) for day in state.days})
    paths = {year: folder / PRICES.name / f"{year}.parquet" for year in years}
    changed = [year for year in years if year in state.unpublished_years or not paths[year].exists()]
    for year in changed:
        _digest(mirror, year, master)
    tables, notes = _reference_tables(mirror, years, master)
    tables["holidays"] = holidays
    tables = {
        name: table.conform(tables[name]).sort_values(list(table.key))
        for name, table in TABLES.items()
        if name in tables and (table.required or not tables[name].empty)
    }
    # No day appears before its actions and shares. A first load is unreadable until `securities` ends it.
    last = {} if state.published else {SECURITIES.name: tables.pop(SECURITIES.name)}
    write_tables(tables, folder)
    for year in changed:
        bars = _stored_year(mirror, endpoints.DAILY, year)
        bars = bars[bars["ts_code"].isin(mirror.load(f"spans/{year}")["code"])]
        prices = PRICES.conform(to_prices(bars)).sort_values(list(PRICES.key))
        write_atomically(paths[year], prices.to_parquet(index=False))
    write_tables(last, folder)
    state.unpublished_years, state.published = [], True
    mirror.save_state()
    return notes


def _stored_year(mirror: Mirror, endpoint: endpoints.Endpoint, year: int) -> pd.DataFrame:
    rows = mirror.load(f"{endpoint.name}/{year}")
    return rows[rows["trade_date"].isin(pd.DatetimeIndex(mirror.state.days))]


def _digest(mirror: Mirror, year: int, master: pd.DataFrame) -> None:
    """Keep the little that the reference tables need of a year: who traded when, and the share changes."""
    bars = _stored_year(mirror, endpoints.DAILY, year)
    spans = bars.groupby("ts_code")["trade_date"].agg(first="min", last="max").rename_axis("code")
    mirror.store(f"spans/{year}", spans.drop(list(old_numbers(bars, master))).reset_index())
    mirror.store(f"share_changes/{year}", changes(_stored_year(mirror, endpoints.DAILY_BASIC, year)))


def _reference_tables(
    mirror: Mirror, years: list[int], master: pd.DataFrame
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    state = mirror.state
    spans = pd.concat([mirror.load(f"spans/{year}") for year in years])
    spans = spans.groupby("code", as_index=False).agg({"first": "min", "last": "max"})
    securities = to_securities(master, mirror.rows(endpoints.STOCK_COMPANY), spans)
    financials, notes = to_financials(mirror.rows(endpoints.INCOME), mirror.rows(endpoints.BALANCE_SHEET))
    actions = to_actions(mirror.rows(endpoints.DIVIDEND), date.fromisoformat(state.days[-1]), notes)
    counts = [mirror.rows(endpoints.DAILY_BASIC), *(mirror.load(f"share_changes/{year}") for year in years)]
    by_stock = {
        "securities": securities,
        "names": to_names(mirror.rows(endpoints.NAMECHANGE), securities, state.warned_since, state.days[-1]),
        "industries": to_industries(mirror.rows(endpoints.SHENWAN)),
        "shares": to_shares(pd.concat(counts, ignore_index=True), actions, securities),
        "actions": actions,
        "financials": financials,
    }
    tables = {name: rows[rows["code"].isin(securities["code"])] for name, rows in by_stock.items()}
    tables["official_levels"], level_notes = to_official_levels(mirror.rows(endpoints.INDEX_DAILY))
    tables["official_weights"], weight_notes = to_official_weights(mirror.rows(endpoints.INDEX_WEIGHT))
    traded = spans["code"]
    notes += about(
        "Bars with no master row, taken as listed from the first",
        list(traded[~traded.isin(master["ts_code"])]),
    )
    notes += about("No industry for", list(traded[~traded.isin(tables["industries"]["code"])]))
    return tables, notes + level_notes + weight_notes
