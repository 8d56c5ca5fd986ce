"""Earlier results for a calculator, from the store. One that is missing or stale is an error that says so."""

from __future__ import annotations

from typing import Any

import pandas as pd
from sqlalchemy import Connection

from sse_indices.errors import NotReadyError
from sse_indices.market import Market
from sse_indices.store import reviews


def selection_is_final(state: dict[str, Any] | None) -> bool:
    return state is not None and state["final"] and state["stale_cause"] is None


def weights_are_fresh(state: dict[str, Any] | None) -> bool:
    return (
        state is not None
        and selection_is_final(state)
        and state["weighted"]
        and not state["weights_stale_cause"]
    )


def universes_read(market: Market) -> dict[str, pd.DataFrame]:
    """Every index asks for the same ones, and they hold for as long as the market does."""
    return {}


class StoredRecords:
    """Reviews from `worked_from` on are left to the calculator, as a preview needs."""

    def __init__(self, connection: Connection, market: Market, worked_from: str = "9999") -> None:
        self._connection, self._worked_from = connection, worked_from
        self._universes = market.derived(universes_read)

    def averages(self, review: str) -> pd.DataFrame | None:
        if review in reviews.fresh_universes(self._connection):
            if review not in self._universes:
                self._universes[review] = reviews.read_universe(self._connection, review)
            return self._universes[review]
        return self._lacking(review, f"universe of review {review}")

    def roll(self, index_code: str, review: str) -> pd.DataFrame | None:
        state = reviews.review_states(self._connection, index_code).get(review)
        if review < self._worked_from and state and state["stale_cause"] is None:
            return reviews.read_roll(self._connection, index_code, review)
        return self._lacking(review, f"selection of {index_code} at review {review}")

    def weights(self, index_code: str, review: str) -> pd.DataFrame | None:
        if review < self._worked_from and weights_are_fresh(
            reviews.review_states(self._connection, index_code).get(review)
        ):
            return reviews.read_weights(self._connection, index_code, review)
        return self._lacking(review, f"set of weights of {index_code} at review {review}")

    def _lacking(self, review: str, what: str) -> pd.DataFrame | None:
        if review < self._worked_from:
            raise NotReadyError(
                f"The {what} is missing or out of date. Materialise it first, or use `sse-indices run`."
            )
        return None
