"""The events that `actions` and `corporate_events` list, before any price has confirmed them."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.calc.events.evidence import Statement, Terms
from sse_indices.calc.events.types import BY_WORD, CorporateEvent, listed_type
from sse_indices.model.market import Market, price_free
from sse_indices.model.timeline import day_numbers, spans_of

_TERMS = list(Terms._fields)


class Listed(NamedTuple):
    """One stock's event on one trading day. `announced` is 0 where no table gives the day."""

    day: int
    terms: Terms
    statement: Statement | None
    announced: int

    @property
    def kind(self) -> type[CorporateEvent]:
        return listed_type(self.terms, self.statement)


def statements(market: Market) -> pd.DataFrame:
    """The usable rows of `corporate_events`, each on its first trading day. The checks report the others."""
    rows = market.table("corporate_events").dropna(subset=["code", "ex_date"])
    rows = rows[rows["event_type"].isin(list(BY_WORD)) & ~(rows[["ratio", "price"]] <= 0).any(axis=1)]
    rows = rows.assign(ex_date=market.calendar.each_after(rows["ex_date"].to_numpy(), 0))
    return rows.drop_duplicates(["code", "ex_date"], keep="last")


@price_free
def listed_table(market: Market) -> pd.DataFrame:
    """One row per stock and trading ex-date, in date order, with its `Terms` and any `statement`."""
    actions = market.table("actions").dropna(subset="ex_date")
    rights = actions["rights"].fillna(0.0)
    issue = actions["bonus"] + rights
    each = pd.DataFrame(
        {
            "ex_date": market.calendar.each_after(actions["ex_date"].to_numpy(), 0),
            "code": actions["code"],
            "cash": actions["cash"],
            "factor": issue,
            "subscribed": rights * actions["rights_price"].fillna(0.0),
            "rights": rights,
            "announce_date": actions["announce_date"].where(issue != 0),
        }
    )
    days = each.groupby(["ex_date", "code"])
    rows = days[_TERMS].sum().assign(announce_date=days["announce_date"].max(), statement=None)
    rows = rows[(rows["cash"] != 0) | (rows["factor"] != 0)]
    rows = rows.assign(factor=rows["factor"] + 1.0)
    if not (stated := statements(market).set_index(["ex_date", "code"])).empty:
        rows = _with_statements(rows, stated)
    return rows.reset_index()


def _with_statements(rows: pd.DataFrame, stated: pd.DataFrame) -> pd.DataFrame:
    listed = rows.reindex(stated.index).fillna(Terms()._asdict())
    said = [Statement(*row) for row in stated[list(Statement._fields)].itertuples(index=False)]
    listed[_TERMS] = [
        BY_WORD[statement.event_type].terms(Terms(*terms), statement)
        for terms, statement in zip(listed[_TERMS].to_numpy().tolist(), said, strict=True)
    ]
    listed["statement"] = pd.Series(said, stated.index, dtype=object)
    return pd.concat([rows.drop(stated.index, errors="ignore"), listed]).sort_index()


@price_free
class ListedEvents:
    """`listed_table` by stock."""

    def __init__(self, market: Market) -> None:
        rows = market.derived(listed_table)
        rows = rows.iloc[np.argsort(pd.factorize(rows["code"], sort=True)[0], kind="stable")]
        self._spans, self._days = spans_of(rows["code"]), day_numbers(rows["ex_date"]).tolist()
        self._terms, self._statements = rows[_TERMS].to_numpy(dtype=float), rows["statement"].tolist()
        self._announced = np.where(
            rows["announce_date"].isna(), 0, day_numbers(rows["announce_date"])
        ).tolist()
        self._beyond_cash = np.flatnonzero((rows["factor"] != 1) | rows["statement"].notna()).tolist()

    def between(self, code: str, after: int, until: int) -> list[Listed]:
        first, stop = self._spans.get(code, (0, 0))
        first = bisect_right(self._days, after, first, stop)
        if first == stop or self._days[first] > until:
            return []
        return self._at(range(first, bisect_right(self._days, until, first, stop)))

    def beyond_cash(self, code: str) -> list[Listed]:
        """Return a stock's events, but for plain cash dividends."""
        first, stop = (bisect_left(self._beyond_cash, bound) for bound in self._spans.get(code, (0, 0)))
        return self._at(self._beyond_cash[first:stop])

    def _at(self, places: Iterable[int]) -> list[Listed]:
        return [
            Listed(
                self._days[at], Terms(*self._terms[at].tolist()), self._statements[at], self._announced[at]
            )
            for at in places
        ]
