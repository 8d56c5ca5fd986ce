"""One index on one published day, as the tables of a delivery. They show only what was known that day."""

from __future__ import annotations

from math import isclose
from typing import Any

import pandas as pd

from sse_indices.calc.official_closing import holdings_at
from sse_indices.errors import NotReadyError
from sse_indices.production.records import StoredRecords
from sse_indices.production.session import CalculationContext
from sse_indices.reports.delivery import Delivery
from sse_indices.reports.forecast import Forecaster
from sse_indices.reports.layouts import constituent_table
from sse_indices.review.definition import Index
from sse_indices.review.measures.security_status import names_on
from sse_indices.review.periods import Period
from sse_indices.store.deliveries import last_final_review, published_holdings, published_level
from sse_indices.store.levels import index_states, read_close
from sse_indices.store.rows import Rows

_PROVENANCE = ("index_code", "name", "rule_set", "run_id", "code_version")


def day_delivery(context: CalculationContext, index: Index, day: pd.Timestamp) -> Delivery | None:
    """None when the index has no level that day."""
    level = published_level(context.connection, index.code, day)
    return _Day(context, index, day, level).delivery() if level and level["traded"] else None


class _Day:
    def __init__(
        self, context: CalculationContext, index: Index, day: pd.Timestamp, level: dict[str, Any]
    ) -> None:
        self._context, self._index, self._day, self._level = context, index, day, level
        records = StoredRecords(context.connection, context.calculator.market)
        self._calculator = Forecaster.on(context.calculator, day, records)
        self._market = self._calculator.market
        self._next_day = self._market.calendar.after(day)

    def delivery(self) -> Delivery:
        connection, code, level = self._context.connection, self._index.code, self._level
        closing = published_holdings(connection, code, self._day)
        opening, next_divisor = self._next_open()
        tables = {
            "close": self._laid_out(closing, self._day, level["divisor"]),
            "open": self._laid_out(opening, self._next_day, next_divisor),
        }
        if period := self._announced():
            held = closing if self._day == period.review.effective else self._pro_forma(period)
            value = (held["close"] * held["index_shares"] * held["weight_factor"]).sum()
            divisor = value / level["level"] * level["base_value"]
            tables["proforma"] = self._laid_out(held, period.review.effective, divisor)
        tables["actions"] = self._actions({stock for table in tables.values() for stock in table["code"]})
        tables["review"] = last_final_review(connection, code, self._day).astype({"rank": "Int64"})
        rows = {kind: Rows.of(table).records() for kind, table in tables.items()}
        rows["levels"] = [level | {"next_date": self._next_day.date(), "next_divisor": next_divisor}]
        return Delivery(rows, {name: level[name] for name in _PROVENANCE})

    def _laid_out(self, held: pd.DataFrame, effective: pd.Timestamp, divisor: float) -> pd.DataFrame:
        table = constituent_table(self._market, self._index.code, self._day, held)
        return table.assign(effective_date=effective, divisor=divisor, base_value=self._level["base_value"])

    def _next_open(self) -> tuple[pd.DataFrame, float]:
        """The next day's holdings at their reference prices, and its divisor."""
        connection, code = self._context.connection, self._index.code
        if published := published_level(connection, code, self._next_day):
            held, divisor = published_holdings(connection, code, self._next_day), published["divisor"]
        else:
            held, divisor = self._projected()
        return held.assign(close=held["reference_price"]).drop(columns="weight"), divisor

    def _projected(self) -> tuple[pd.DataFrame, float]:
        self._require_checked_prices()
        index, calculator = self._index, self._calculator
        period = calculator.periods.between(index, self._next_day, self._next_day)[-1]
        eve = None if period.first else read_close(self._context.connection, index.code, period.eve)
        result = calculator.levels(index, period, eve, self._next_day)
        # Levels that an earlier release published stand, and the next day chains on from them.
        chained = index_states(self._context.connection)[index.code].get("frozen_through")
        if not chained and not all(
            isclose(getattr(result.series, name)[-2], self._level[name], rel_tol=1e-11)
            for name in ("divisor", "market_cap")
        ):
            raise NotReadyError(
                f"The inputs have changed since the level of {index.name} on {self._day:%Y-%m-%d} was "
                "published. `sse-indices run` restates it."
            )
        held = result.constituents()
        scale = result.series.level[-2] / self._level["level"] if chained else 1.0
        return held[held["date"] == self._next_day], float(result.series.divisor[-1] * scale)

    def _announced(self) -> Period | None:
        """The review that is between its weight date and its effective day."""
        periods, index = self._calculator.periods, self._index
        current = periods.between(index, self._day, self._day)[-1]
        both = (current, periods.following(index, current))
        return next((p for p in both if p.weight_date <= self._day <= p.review.effective), None)

    def _pro_forma(self, period: Period) -> pd.DataFrame:
        self._require_checked_prices()
        weights = self._calculator.weights(self._index, period.review.name)
        basket = self._calculator.pro_forma(period, weights, self._day)
        return holdings_at(self._market, basket, self._day).reset_index()

    def _actions(self, codes: set[str]) -> pd.DataFrame:
        """One with no announcement date shows on its eve, when the open file applies it."""
        actions = self._market.table("actions")
        known = (actions["announce_date"] <= self._day) | (
            actions["announce_date"].isna() & (actions["ex_date"] <= self._next_day)
        )
        coming = actions[known & (actions["ex_date"] > self._day)]
        coming = coming[coming["code"].isin(codes)].sort_values(["ex_date", "code"], kind="stable")
        names = names_on(self._market, self._day).reindex(coming["code"]).array
        return coming.assign(index_code=self._index.code, date=self._day, name=names)

    def _require_checked_prices(self) -> None:
        if self._day > self._context.calculator.last_day:
            raise NotReadyError(
                f"The files of {self._index.name} for {self._day:%Y-%m-%d} need that day's prices. "
                f"{self._context.watermark.why}"
            )
