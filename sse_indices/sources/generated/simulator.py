"""The market simulated year by year, and cut off at what was public on its last day."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from sse_indices.errors import UsageError
from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.tables import PRICES, TABLES
from sse_indices.sources.generated.accounts import Accounts
from sse_indices.sources.generated.capital import Capital
from sse_indices.sources.generated.companies import HISTORY_YEARS, MOST_COMPANIES, found, listings_a_year
from sse_indices.sources.generated.ledger import Ledger
from sse_indices.sources.generated.life_cycle import LifeCycle
from sse_indices.sources.generated.random_streams import RandomStreams, invented_holidays, on
from sse_indices.sources.generated.trading import Exchange, Opening, call_halts

_LEDGER_TABLES = (
    "names", "industries", "shares", "actions", "financials", "segments", "decisions", "listing_suspensions",
)  # fmt: skip
# A failing company's last day lies up to two years after its first warning.
_YEARS_AHEAD = 2


class Simulator:
    def __init__(self, stocks: int, start: date, end: date, seed: int, tidy: bool = False) -> None:
        count = stocks + listings_a_year(stocks) * (end.year - start.year + 1)
        calendar = TradingCalendar(invented_holidays(end.year + _YEARS_AHEAD))
        self._days = calendar.days(start, end)
        if self._days.empty:
            raise UsageError(f"There is no trading day from {start} to {end}.")
        if stocks < 1 or count > MOST_COMPANIES:
            raise UsageError(
                f"A generated market has 1 to {MOST_COMPANIES} stocks, new listings included; not {stocks}."
            )
        if seed < 0:
            raise UsageError(f"The seed must be 0 or more, not {seed}.")
        self._end, self._tidy = pd.Timestamp(end), tidy
        self._streams = RandomStreams(seed, count, calendar)
        self._companies = found(self._streams, stocks, start)
        self._ledger = Ledger()
        self._life_cycle = LifeCycle(self._companies, stocks, self._ledger, tidy)
        self._openings: dict[int, Opening] = {}
        self._tell(start.year, end.year)

    def _tell(self, first_year: int, last_year: int) -> None:
        firms, life_cycle, earliest = self._companies, self._life_cycle, first_year - HISTORY_YEARS
        accounts = Accounts(self._streams, firms, HISTORY_YEARS + 1, self._ledger)
        capital = Capital(self._streams, firms, earliest, self._ledger, self._tidy)
        last = None
        for year in range(earliest, last_year + 1):
            streams = self._streams.during(year)
            value = accounts.open_year(streams)
            if year >= first_year:
                life_cycle.tell(streams, value)
            troubled = life_cycle.troubled(year)
            value = np.where(troubled, 0.6 * value, value)
            self._openings[year] = Opening(value, value / capital.total, capital.free)
            results = accounts.close_year(streams, troubled)
            life_cycle.report_segments(year, results.public, results.revenue, results.profit)
            active = (firms.list_year < year) & (life_cycle.delist_date > on(year, "12-31"))
            capital.tell(streams, active, value, last, results)
            if year >= first_year:
                call_halts(streams, self._ledger, active, long_ones=not self._tidy)
            last = results

    def reference_tables(self) -> dict[str, pd.DataFrame]:
        firms, end = self._companies, self._end
        tables = {name: self._public(name) for name in _LEDGER_TABLES}
        actions, spells = tables["actions"], tables["listing_suspensions"]
        actions["ex_date"] = actions["ex_date"].where(actions["scheduled"] <= end)
        spells["end_date"] = spells["end_date"].where(spells["end_date"] < end)
        securities = pd.DataFrame(
            {
                "code": firms.code,
                "list_date": firms.list_date,
                "delist_date": pd.Series(self._life_cycle.delist_date).where(lambda day: day <= end),
                "province": pd.Series(firms.province).fillna("北京") if self._tidy else firms.province,
            }
        )
        names = tables["names"].sort_values("start_date").drop_duplicates("code", keep="last")
        tables["securities"] = securities.merge(names[["code", "name"]], on="code")
        if len(holidays := invented_holidays(end.year)):
            tables["holidays"] = pd.DataFrame({"date": holidays})
        return {
            name: table.conform(tables[name]).sort_values(list(table.key), ignore_index=True)
            for name, table in TABLES.items()
            if name in tables
        }

    def prices(self) -> Iterator[pd.DataFrame]:
        """One year's bars at a time."""
        exchange = Exchange(self._streams, self._companies, self._life_cycle.delist_date, self._ledger)
        for year in self._days.year.unique():
            days = self._days[self._days.year == year].to_numpy()
            yield PRICES.conform(exchange.trade(self._streams.during(year), days, self._openings[year]))

    def all_prices(self) -> pd.DataFrame:
        """Return all bars, copied into place year by year so that they are never in memory twice."""
        most, filled, codes = len(self._days) * self._streams.companies, 0, []
        columns = {c.name: np.empty(most, c.kind.dtype) for c in PRICES.columns if c.name != "code"}
        for bars in self.prices():
            codes.append(bars["code"])
            for name, values in columns.items():
                values[filled : filled + len(bars)] = bars[name]
            filled += len(bars)
        figures = {name: values[:filled] for name, values in columns.items()}
        return pd.DataFrame({"code": pd.concat(codes, ignore_index=True), **figures}, copy=False)

    def _public(self, table: str) -> pd.DataFrame:
        rows = self._ledger.rows(table)
        company = rows["company"].to_numpy()
        rows["code"] = self._companies.code[company]
        return rows[(rows["known"] <= self._end) & (rows["known"] < self._life_cycle.delist_date[company])]
