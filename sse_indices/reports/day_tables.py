"""One index on one published day, as the tables of a delivery. They show only what was known that day."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from math import isclose
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from sse_indices.calc.official_closing import holdings_at
from sse_indices.calc.reference_prices import exchange_reference_prices
from sse_indices.calculator import Calculator
from sse_indices.errors import DataError, NotReadyError
from sse_indices.reports.delivery import Delivery
from sse_indices.reports.delivery_record import numbered, on_record, provenance_of
from sse_indices.reports.layouts import NOTICE_COLUMNS, constituent_table, review_table
from sse_indices.reports.notices import (
    ADDITION,
    DAYS_AHEAD,
    FINAL,
    PROVISIONAL,
    REMOVAL,
    Outlook,
    is_review_change,
    notices,
)
from sse_indices.review.definition import Index
from sse_indices.review.measures.security_status import names_on
from sse_indices.store import deliveries as stored
from sse_indices.store.levels import read_close
from sse_indices.store.rows import Rows

Records = list[dict[str, Any]]


class DayTables:
    """The delivery tables of one index on one day. `level` is the day's row from `published_level`."""

    def __init__(
        self, connection: Connection, calculator: Calculator, index: Index, level: dict[str, Any]
    ) -> None:
        self._connection, self._calculator, self.index, self.level = connection, calculator, index, level
        self._day = pd.Timestamp(level["date"])
        self._outlook = Outlook.at(calculator, self._day)
        self._market = self._outlook.market
        self._next_day = self._market.calendar.after(self._day)
        self._next_level = stored.published_level(connection, index.code, self._next_day)

    @property
    def awaits_restatement(self) -> bool:
        return self.level["valid_through"] is None or self.level["date"] > self.level["valid_through"]

    def as_published(self) -> Delivery:
        """The day's delivery. While a restatement is pending, it is the one that last went out, if any did."""
        if self.awaits_restatement and self.recorded:
            return self.recorded
        delivery = self.delivery(partial=True)
        return self.recorded if delivery.gaps and self.recorded else delivery

    @cached_property
    def recorded(self) -> Delivery | None:
        """The last delivery of the level that stands."""
        return on_record(self._connection, self.level)

    def delivery(self, *, partial: bool = False) -> Delivery:
        """Build the day's delivery. With `partial`, a table that needs stale results is empty, and `gaps` says why.

        Notices never stop a delivery: where they cannot be worked out, their one row says so.
        """
        rows: dict[str, Records] = {}
        gaps = {}

        def fill(kind: str, build: Callable[[], Records], *spared: type[Exception]) -> None:
            try:
                rows[kind] = build()
            except spared as error:
                rows[kind], gaps[kind] = [], str(error)

        stale = [NotReadyError] * partial
        fill("close", self._close)
        fill("open", self._open, *stale)
        fill("proforma", self._pro_forma, *stale)
        rows["actions"] = self._actions({row["code"] for of_kind in rows.values() for row in of_kind})
        fill("notices", self.notices, NotReadyError, DataError)
        rows["review"] = self._review(rows["notices"])
        if "notices" in gaps:
            said = {"index_code": self.index.code, "event": "unavailable", "reason": gaps["notices"]}
            rows["notices"] = [dict.fromkeys(NOTICE_COLUMNS) | said]
        next_divisor = rows["open"][0]["divisor"] if rows["open"] else None
        rows["levels"] = [self.level | {"next_date": self._next_day.date(), "next_divisor": next_divisor}]
        return numbered(self._connection, Delivery(rows, provenance_of(self.level), gaps))

    def notices(self, days: int = DAYS_AHEAD) -> Records:
        if self._told and days <= DAYS_AHEAD:
            last = self._market.calendar.after(self._day, days).date()
            told = self._told.rows["notices"]
            return [
                dict(r) for r in told if r["effective"] <= last or is_review_change(r["event"], r["reason"])
            ]
        self._require_checked_prices()
        return _records(notices(self._calculator, self.index, self._day, self._selected, days))

    @cached_property
    def _selected(self) -> set[str]:
        return stored.selected_reviews(self._connection, self.index.code)

    @cached_property
    def _final_review(self) -> Records:
        review = stored.last_final_review(self._connection, self.index.code, self._day)
        return _records(review.astype({"rank": "Int64"}).assign(status=FINAL))

    @cached_property
    def _told(self) -> Delivery | None:
        """The recorded delivery of a past day, which shows what was known then. None if its review was redone."""
        told = self.recorded if self._next_level else None
        if told is None or "notices" not in told.rows or any(not row["code"] for row in told.rows["notices"]):
            return None
        then, now = (
            {(row["code"], row["decision"]) for row in rows if row["status"] == FINAL}
            for rows in (told.rows["review"], self._final_review)
        )
        return told if not then or then == now else None

    @cached_property
    def _closing(self) -> pd.DataFrame:
        return stored.published_holdings(self._connection, self.index.code, self._day)

    def _close(self) -> Records:
        return self._laid_out(self._closing, self._day, self.level["divisor"])

    def _open(self) -> Records:
        """The next day's members, at the prices from which the index opens."""
        if self._next_level:
            members = stored.published_holdings(self._connection, self.index.code, self._next_day)
            divisor = self._next_level["divisor"]
        else:
            members, divisor = self._projected()
        members = members.assign(close=members["reference_price"]).drop(columns="weight")
        return self._laid_out(members, self._next_day, divisor)

    def _projected(self) -> tuple[pd.DataFrame, float]:
        self._require_checked_prices()
        index, outlook = self.index, self._outlook
        period = outlook.periods.between(index, self._next_day, self._next_day)[-1]
        eve = None if period.first else read_close(self._connection, index.code, period.eve)
        result = outlook.levels(index, period, eve, self._next_day)
        # Levels that an earlier release published stand, and the next day chains on from them.
        chained = self.level["frozen_through"]
        if not chained and not all(
            isclose(getattr(result.series, name)[-2], self.level[name], rel_tol=1e-11)
            for name in ("divisor", "market_cap")
        ):
            raise NotReadyError(
                f"The inputs have changed since the level of {index.name} on {self._day:%Y-%m-%d} was "
                "published. `sse-indices run` restates it."
            )
        members = result.constituents()
        scale = result.series.level[-2] / self.level["level"] if chained else 1.0
        return members[members["date"] == self._next_day], float(result.series.divisor[-1] * scale)

    def _pro_forma(self) -> Records:
        """The members of a review that is between its weight date and its effective day."""
        outlook, current = self._outlook, self._outlook.current(self.index)
        both = (current, outlook.periods.following(self.index, current))
        period = next((p for p in both if p.weight_date <= self._day <= p.review.effective), None)
        if period is None:
            return []
        if self._day == period.review.effective:
            members = self._closing
        else:
            self._require_checked_prices()
            basket = outlook.pro_forma(period, outlook.weights(self.index, period.review.name), self._day)
            members = holdings_at(self._market, basket, self._day).reset_index()
        value = (members["close"] * members["index_shares"] * members["weight_factor"]).sum()
        divisor = value / self.level["level"] * self.level["base_value"]
        return self._laid_out(members, period.review.effective, divisor)

    def _laid_out(self, members: pd.DataFrame, effective: pd.Timestamp, divisor: float) -> Records:
        table = constituent_table(self._market, self.index.code, self._day, members)
        closes = dict(zip(self._closing["code"], self._closing["close"], strict=True))
        opens = exchange_reference_prices(self._market, self._day, table["code"].tolist(), closes)
        same = {"effective_date": effective, "divisor": divisor, "base_value": self.level["base_value"]}
        return _records(table.assign(**same, reference_price=opens.to_numpy()))

    def _actions(self, codes: set[str]) -> Records:
        """These stocks' announced actions still to go ex. One with no announcement date shows from the day before."""
        actions = self._market.table("actions")
        known = (actions["announce_date"] <= self._day) | (
            actions["announce_date"].isna() & (actions["ex_date"] <= self._next_day)
        )
        coming = actions[known & (actions["ex_date"] > self._day)]
        coming = coming[coming["code"].isin(codes)].sort_values(["ex_date", "code"], kind="stable")
        names = self._market.on_day(names_on, self._day).reindex(coming["code"]).array
        return _records(coming.assign(index_code=self.index.code, date=self._day, name=names))

    def _review(self, noticed: Records) -> Records:
        """The coming review once it is selected, else the last. `reason` notes any change due between reviews."""
        if self._told and any(row["status"] == PROVISIONAL for row in self._told.rows["review"]):
            return [dict(row) for row in self._told.rows["review"]]
        ahead = {
            row["code"]: f"; {'enters' if row['event'] == ADDITION else 'leaves'} on {row['effective']}: "
            + row["reason"]
            for row in noticed
            if row["event"] in (ADDITION, REMOVAL) and not is_review_change(row["event"], row["reason"])
        }
        rows = self._provisional_review() or self._final_review
        return [row | {"reason": row["reason"] + ahead.get(row["code"], "")} for row in rows]

    def _provisional_review(self) -> Records:
        coming = self._outlook.coming(self.index, self._selected)
        if coming is None or coming.weight_date <= self._day:
            return []
        review = coming.review
        try:
            table = review_table(
                self._market, self._day, self._outlook.selection(self.index, review.name), None
            )
        except (NotReadyError, DataError):
            # The notices have failed for the same cause, and say so.
            return []
        table = table.assign(index_code=self.index.code, review=review.name, effective_date=review.effective)
        return _records(table.assign(status=PROVISIONAL))

    def _require_checked_prices(self) -> None:
        if self._day > self._calculator.last_day:
            raise NotReadyError(
                f"The files of {self.index.name} for {self._day:%Y-%m-%d} need that day's prices, but the inputs "
                f"are checked only up to {self._calculator.last_day:%Y-%m-%d}. `sse-indices status` says why."
            )


def _records(table: pd.DataFrame) -> Records:
    return Rows.of(table).records()
