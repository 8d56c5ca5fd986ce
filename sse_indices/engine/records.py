"""Give a calculator the review results that a ledger has stored. A missing or stale one raises an error."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from sse_indices.engine.ledger import Ledger
from sse_indices.engine.state import ReviewState
from sse_indices.errors import NotReadyError
from sse_indices.model.market import Market


def already_read(market: Market) -> dict[object, pd.DataFrame]:
    """Make the cache of stored results that is kept with a market, since every stage reads the same ones."""
    return {}


def forget_selection(market: Market, index_code: str, state: ReviewState) -> None:
    """Drop a selection from the cache, since one run can select the same review twice."""
    market.derived(already_read).pop(((index_code, state.review), (state.run_id, state.final)), None)


class LedgerRecords:
    """A ledger's stored reviews. Those from `worked_from` on are left for the calculator to work out."""

    def __init__(self, ledger: Ledger, market: Market, worked_from: str = "9999") -> None:
        self._ledger, self._worked_from = ledger, worked_from
        self._read = market.derived(already_read)

    def averages(self, review: str) -> pd.DataFrame | None:
        if (state := self._ledger.universes.get(review)) is None:
            return self._lacking(review, f"universe of review {review}")
        # A review that stands as published may still need a stale one, and nothing would be due to build it again.
        return None if state.stale_cause else self._once(self._ledger.averages, review)

    def roll(self, index_code: str, review: str) -> pd.DataFrame | None:
        state = self._ledger.review(index_code, review)
        if review < self._worked_from and state and state.stale_cause is None:
            return self._once(self._ledger.selection, index_code, review, version=(state.run_id, state.final))
        return self._lacking(review, f"selection of {index_code} at review {review}")

    def weights(self, index_code: str, review: str) -> pd.DataFrame | None:
        state = self._ledger.review(index_code, review)
        if review < self._worked_from and state and state.complete:
            return self._ledger.weights(index_code, review)
        return self._lacking(review, f"set of weights of {index_code} at review {review}")

    def _once(self, read: Callable[..., pd.DataFrame], *key: str, version: object = None) -> pd.DataFrame:
        if (key, version) not in self._read:
            self._read[key, version] = read(*key)
        return self._read[key, version]

    def _lacking(self, review: str, what: str) -> pd.DataFrame | None:
        if review < self._worked_from:
            raise NotReadyError(
                f"The {what} is missing or out of date. Materialise it first, or use `sse-indices run`."
            )
        return None
