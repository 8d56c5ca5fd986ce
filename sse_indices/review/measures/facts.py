"""What one review may know about the market. Every index shares it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable
from functools import cached_property
from math import isnan, nan

import pandas as pd

from sse_indices.calc.actions import prices_on
from sse_indices.calc.index_shares import ShareRule, tiered_shares
from sse_indices.calc.share_history import shares_on
from sse_indices.model.market import TEXT, Market
from sse_indices.model.timeline import take
from sse_indices.review.measures.accounts import Accounts
from sse_indices.review.measures.public_market import PublicMarket, master_on
from sse_indices.review.measures.security_status import (
    industries_on,
    names_on,
    provinces_on,
    security_master,
    st_on,
)
from sse_indices.review.schedule import Review


class Facts:
    """What one review knows of each stock.

    Figures stop at the cut-off. Standing and closes are those of `as_of`: the weight date, or the last day of
    data while that is still to come.
    """

    def __init__(self, market: Market, review: Review, averages: pd.DataFrame, as_of: pd.Timestamp) -> None:
        self._market, self.review, self.as_of = market, review, as_of
        self.codes = market.derived(security_master).index
        self.averages = averages.reindex(self.codes)
        window_closed = as_of >= market.calendar.on_or_before(review.cut_off)
        self.known_by = review.cut_off if window_closed else as_of
        self._figures: dict[Hashable, pd.Series] = {}

    @cached_property
    def market(self) -> Market:
        """The input tables and prices as they were public on `as_of`, for a user's own figure or step."""
        return PublicMarket(self._market, self.review, self.as_of)

    @cached_property
    def securities(self) -> pd.DataFrame:
        return self._market.on_day(master_on, self.as_of)

    def take_warnings(self) -> list[str]:
        """Return what was asked of `market` and refused since the last call."""
        market = vars(self).get("market")
        if not isinstance(market, PublicMarket):
            return []
        warnings, market.warnings = market.warnings, []
        return list(dict.fromkeys(warnings))

    @cached_property
    def accounts(self) -> Accounts:
        return Accounts(self._market, self.codes, self.known_by)

    def forget_accounts(self) -> None:
        """Free the memory of `accounts`. The figures that came of them are small, and stay."""
        vars(self).pop("accounts", None)

    def once(self, key: Hashable, compute: Callable[[Facts], pd.Series]) -> pd.Series:
        """A figure that does not depend on the index, worked out once for all that ask."""
        if key not in self._figures:
            self._figures[key] = compute(self)
        return self._figures[key]

    @cached_property
    def industries(self) -> pd.Series:
        return self._market.on_day(industries_on, self.known_by).reindex(self.codes)

    @cached_property
    def provinces(self) -> pd.Series:
        return provinces_on(self._market, self.known_by)

    @cached_property
    def names(self) -> pd.Series:
        return self._market.on_day(names_on, self.as_of)

    @cached_property
    def st_names(self) -> pd.Series:
        """The ST name of each stock that had one at the cut-off or has one now."""
        then = self._market.on_day(names_on, self.known_by).where(self._market.on_day(st_on, self.known_by))
        return self.names.where(self._market.on_day(st_on, self.as_of), then)

    @cached_property
    def shares(self) -> pd.DataFrame:
        return shares_on(self._market, self.as_of).reindex(self.codes)

    def closes(self, codes: Collection[str]) -> pd.Series:
        return prices_on(self._market, self.as_of, codes)

    def index_shares(self, codes: Collection[str], rule: ShareRule) -> pd.Series:
        index, fine = pd.Index(list(codes), dtype=TEXT), rule.fine_tiers(self.review.effective)
        rows = self.codes.get_indexer(index)
        counts = zip(
            *(take(self.shares[name], rows).tolist() for name in ("a_shares", rule.floating)), strict=True
        )
        tiered = [
            nan if isnan(whole + part) else tiered_shares(whole, part, fine=fine) for whole, part in counts
        ]
        return pd.Series(tiered, index, dtype=float)


def whole_market(facts: Facts) -> Market:
    """Return the market with its future, for built-in steps alone. They keep to the review's dates themselves,
    and so can share what is derived from it among all reviews."""
    return facts._market
