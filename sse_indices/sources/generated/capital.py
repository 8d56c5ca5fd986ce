"""Share counts and the events that move them or pay on them, in a fixed order through each year."""

from __future__ import annotations

import numpy as np

from sse_indices.sources.generated.accounts import Results
from sse_indices.sources.generated.companies import Companies
from sse_indices.sources.generated.ledger import Ledger
from sse_indices.sources.generated.random_streams import DAY, NO_DATE, RandomStreams, on

# Who owns the shares: the public, strategic investors, holders under a lock-up, the parent, B and H holders.
_FREE, _STRATEGIC, _LOCKED, _PARENT, _ABROAD = range(5)
_BONUSES = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.8, 1.0])
_NOTICE_DAYS = 5


class Capital:
    def __init__(
        self,
        streams: RandomStreams,
        companies: Companies,
        first_year: int,
        ledger: Ledger,
        tidy: bool = False,
    ) -> None:
        self._companies, self._ledger = companies, ledger
        # In a tidy market no change of shares moves enough weight for a warning.
        self._steady = tidy & (companies.value > np.quantile(companies.value, 0.7))
        self._largest_placement = 0.07 if tidy else 0.2
        young = companies.list_year >= first_year
        free = np.select(
            [companies.giant, companies.blockbuster, young],
            [streams.uniform("free", 0.52, 0.58), 0.35, streams.uniform("free", 0.08, 0.25)],
            streams.uniform("free", 0.06, 0.9),
        )
        parent = (1 - free) * streams.uniform("parent", 0.3, 1) * streams.happens("has parent", 0.3)
        parent[companies.giant] = 0
        rest = 1 - free - parent
        abroad = streams.uniform("abroad", 0.1, 0.3) * (
            streams.happens("has abroad", 0.08)
            | (companies.giant & (companies.industry.astype("U2") == "40"))
        )
        stakes = np.array([free, rest * ~young, rest * young, parent, abroad])
        price = np.clip(12 * np.exp(streams.normal("price", 0.6)), 5, 80)
        self._stakes = np.round(stakes / stakes.sum(axis=0) * companies.value / price)
        self._paid_early = np.zeros(streams.companies)
        self._pays_interim = streams.happens("pays interim", 0.1)
        self._record(np.ones(streams.companies, dtype=bool), companies.list_date)

    @property
    def total(self) -> np.ndarray:
        return np.asarray(self._stakes.sum(axis=0))

    @property
    def free(self) -> np.ndarray:
        return np.array(self._stakes[_FREE])

    def tell(
        self,
        streams: RandomStreams,
        active: np.ndarray,
        value: np.ndarray,
        last: Results | None,
        this: Results,
    ) -> None:
        """Add one year's events, for the companies in the mask `active`."""
        self._unlock(streams, active)
        # A convertible bond adds shares in steps, each under 5% but more than that together.
        converting = streams.happens("converting", 0.03) & ~self._steady
        self._place(streams, "spring", active, converting, "03-10", "04-25")
        if last is not None:
            self._distribute(streams, active, value / self.total, last)
        self._place(streams, "autumn", active, converting, "08-10", "10-25")

        who = active & self._pays_interim & (this.profit > 0)
        cash = np.round(0.3 * this.dividend / self.total, 3) * who
        self._paid_early = cash * self.total
        ex_date = streams.trading_day("interim day", "09-12", "10-28")
        self._act(streams, cash > 0, ex_date, this.half_year_public, on(streams.year, "06-30"), cash=cash)
        self._offer_rights(streams, active & (this.profit > 0), value / self.total)

    def _unlock(self, streams: RandomStreams, active: np.ndarray) -> None:
        who = active & (self._stakes[_LOCKED] > 0) & (self._companies.list_year < streams.year - 1)
        who &= streams.happens("unlock", 0.5) & ~self._steady
        freed = self._stakes[_LOCKED] * who
        sold = np.round(freed * streams.uniform("sold", 0.1, 0.6))
        self._stakes[[_FREE, _STRATEGIC, _LOCKED]] += [sold, freed - sold, -freed]
        self._record(who, streams.trading_day("unlock day", "01-05", "02-20"))

    def _place(
        self,
        streams: RandomStreams,
        season: str,
        active: np.ndarray,
        converting: np.ndarray,
        first: str,
        last: str,
    ) -> None:
        placing = active & ~converting & streams.happens(f"{season} placement", 0.035) & ~self._steady
        a_shares = self.total - self._stakes[_ABROAD]
        size = streams.uniform(f"{season} size")
        self._stakes[_LOCKED] += np.round(a_shares * (0.005 + self._largest_placement * size**2)) * placing
        self._stakes[_FREE] += np.round(a_shares * (0.026 + 0.015 * size)) * (active & converting)
        self._record(placing | (active & converting), streams.trading_day(f"{season} day", first, last))

    def _distribute(
        self, streams: RandomStreams, active: np.ndarray, price: np.ndarray, last: Results
    ) -> None:
        """Pay last year's final dividend, with a bonus issue where the price has grown high."""
        owed = np.maximum(last.dividend - self._paid_early, 0) / self.total
        cash = np.round(np.minimum(owed, 0.3 * price), 3)
        issuing = active & streams.happens("bonus", np.select([price > 60, price > 10], [0.5, 0.09], 0))
        bonus = _BONUSES[streams.whole("bonus size", 0, len(_BONUSES) - 1)] * issuing
        ex_date = streams.later(np.maximum(streams.day("ex-date", "05-10", "07-25"), last.public + 20 * DAY))
        bare = streams.happens("bare", 0.02)
        announced = np.where(bare, NO_DATE, last.public)
        period = np.where(bare, NO_DATE, on(streams.year - 1, "12-31"))
        self._act(streams, active & (cash + bonus > 0), ex_date, announced, period, cash=cash, bonus=bonus)
        self._stakes = np.round(self._stakes * (1 + bonus))
        self._record(
            issuing, np.where(streams.happens("late feed", 0.12), streams.later(ex_date, 1), ex_date)
        )

    def _offer_rights(self, streams: RandomStreams, able: np.ndarray, price: np.ndarray) -> None:
        who = able & (price > 5) & streams.happens("rights", 0.015)
        rights = streams.whole("rights size", 2, 6) * 5 / 100 * who
        ex_date = streams.trading_day("rights day", "11-10", "12-20")
        announced = streams.later(ex_date, -_NOTICE_DAYS)
        self._act(streams, who, ex_date, announced, NO_DATE, rights=rights, price=np.round(0.45 * price, 2))
        self._stakes = np.round(self._stakes * (1 + rights))
        self._record(who, ex_date)

    def _act(
        self,
        streams: RandomStreams,
        who: np.ndarray,
        ex_date: np.ndarray,
        announced: np.ndarray,
        period_end: np.ndarray | np.datetime64,
        cash: np.ndarray | float = 0.0,
        bonus: np.ndarray | float = 0.0,
        rights: np.ndarray | float = 0.0,
        price: np.ndarray | float = 0.0,
    ) -> None:
        scheduled = streams.later(ex_date, -_NOTICE_DAYS)
        self._ledger.add(
            "actions",
            who,
            known=np.where(np.isnat(announced), scheduled, announced),
            scheduled=scheduled,
            ex_date=ex_date,
            announce_date=announced,
            period_end=period_end,
            cash=cash,
            bonus=bonus,
            rights=rights,
            rights_price=price,
        )
        self._ledger.add(
            "halts",
            who & streams.happens("halt over the ex-date", 0.025),
            start_date=streams.later(ex_date, -2),
            resumed=streams.later(ex_date, 3),
            quoted=streams.happens("quoted over the ex-date", 0.3),
        )

    def _record(self, who: np.ndarray, day: np.ndarray) -> None:
        self._ledger.add(
            "shares",
            who,
            start_date=day,
            total_shares=self.total,
            a_shares=self.total - self._stakes[_ABROAD],
            negotiable_shares=self._stakes[_FREE] + self._stakes[_STRATEGIC],
            free_float_shares=self._stakes[_FREE],
        )
