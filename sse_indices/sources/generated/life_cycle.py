"""What befalls the companies: ST spells, suspensions, delistings, new industries and committee decisions."""

from __future__ import annotations

import numpy as np

from sse_indices.sources.generated.companies import INDUSTRY_CODES, Companies
from sse_indices.sources.generated.ledger import Ledger
from sse_indices.sources.generated.random_streams import DAY, NEVER, NO_DATE, RandomStreams, on

# Shares of revenue and of profit of three lines of business: over 50%; first in both and over 30%; neither.
_SEGMENT_REVENUE = np.array([[0.62, 0.23, 0.15], [0.42, 0.33, 0.25], [0.38, 0.34, 0.28]])
_SEGMENT_PROFIT = np.array([[0.30, 0.45, 0.25], [0.45, 0.30, 0.25], [0.20, 0.28, 0.52]])
_CONGLOMERATE_RANKS = (48, 56, 64, 72, 80, 88)


class LifeCycle:
    """Simulates those events. Every year has each kind, and some strike companies large enough to be members."""

    def __init__(self, companies: Companies, stocks: int, ledger: Ledger, tidy: bool = False) -> None:
        self._companies, self._stocks, self._ledger, self._tidy = companies, stocks, ledger, tidy
        count = len(companies.code)
        self.delist_date = np.full(count, NEVER)
        self._troubled_until = np.zeros(count, dtype=int)
        self._spared_until = np.zeros(count, dtype=int)
        self._industry = companies.industry.copy()
        by_size = np.argsort(-companies.value[:stocks])
        self._segment_kind = np.full(count, -1)
        for kind, rank in enumerate(rank for rank in _CONGLOMERATE_RANKS if rank < stocks and not tidy):
            self._segment_kind[by_size[rank]] = kind % len(_SEGMENT_REVENUE)
        self._classified = self._segment_kind < 0
        everyone = np.ones(count, dtype=bool)
        self._rename(everyone, companies.list_date, companies.name)
        self._classify(self._classified, companies.list_date)

    def troubled(self, year: int) -> np.ndarray:
        """Who makes a loss this year, by the events simulated so far."""
        return self._troubled_until >= year

    def tell(self, streams: RandomStreams, value: np.ndarray) -> None:
        """Add one year's events. `value` is what each company is worth in it."""
        firms, year = self._companies, streams.year
        listed = (firms.list_year < year) & (self.delist_date == NEVER)
        rank = np.argsort(np.argsort(-np.where(listed, value, 0), kind="stable"))
        plain = listed & ~firms.giant & ~firms.cash_cow & self._classified

        def pick(topic: str, best: int, worst: int, count: int = 1, among: np.ndarray = plain) -> np.ndarray:
            free = among & (self._spared_until < year) & (rank >= best) & (rank < worst)
            chosen = streams.some(topic, free, count)
            self._spared_until[chosen] = year + 3
            return chosen

        small, everyone, few = self._stocks // 2, len(rank), max(1, round(self._stocks * 0.004))
        self._merge(streams, pick("takeover", 5, 16) | pick("merger", small // 3, everyone, few))
        self._warn(streams, pick("scandal", 5, 30) | pick("losses", small // 2, everyone, 2 * few))
        self._fail(streams, pick("failure", small, everyone, few))
        inquiry = streams.trading_day("inquiry day", "02-01", "11-20")
        self._suspend(pick("inquiry", 25, 60) & (not self._tidy), inquiry, streams.later(inquiry, 130))

        day = streams.trading_day("decision day", "07-10", "10-20")
        barred = pick("exclude", 20, 60) & (not self._tidy)
        self._decide(barred, "000010", "exclude", day, "Under investigation", end_date=day + 240 * DAY)
        if year % 2:
            # A small company is surely no member yet, unless a giant has won its sector a seat for everyone.
            grouped = ~np.isin(self._industry.astype("U2"), firms.industry[firms.giant].astype("U2"))
            entrant = pick("entrant", self._stocks * 9 // 10, everyone, among=plain & grouped & ~firms.star)
            for code in firms.code[entrant]:
                self._decide(pick("replace", 8, 30), "000010", "replace", day, "Spin-off", replacement=code)
        else:
            self._decide(streams.some("remove", firms.giant), "000043", "remove", day, "Restructuring")

        moved = pick("new trade", 30, everyone, 2 * few)
        trade = np.searchsorted(INDUSTRY_CODES, self._industry) + streams.whole("trade", 1, 20)
        self._industry[moved] = INDUSTRY_CODES[trade % len(INDUSTRY_CODES)][moved]
        self._classify(moved, streams.trading_day("new trade day", "01-10", "12-20"))

    def report_segments(self, year: int, public: np.ndarray, revenue: np.ndarray, profit: np.ndarray) -> None:
        """The year's lines of business of the companies that have no industry row."""
        first = np.searchsorted(INDUSTRY_CODES, self._industry)
        for line in range(_SEGMENT_REVENUE.shape[1]):
            self._ledger.add(
                "segments",
                ~self._classified & (self._companies.list_year <= year),
                known=public,
                period_end=on(year, "12-31"),
                industry_code=INDUSTRY_CODES[(first + 9 * line) % len(INDUSTRY_CODES)],
                revenue=np.round(revenue * _SEGMENT_REVENUE[self._segment_kind, line]),
                profit=np.round(np.abs(profit) * _SEGMENT_PROFIT[self._segment_kind, line]),
            )

    def _merge(self, streams: RandomStreams, who: np.ndarray) -> None:
        halted = streams.trading_day("merger day", "01-15", "11-20")
        self.delist_date[who] = streams.later(halted, 12)[who]
        self._halt(who, halted, self.delist_date)

    def _warn(self, streams: RandomStreams, who: np.ndarray) -> None:
        first = streams.trading_day("warning day", "01-15", "12-10")
        mark = np.where(streams.happens("starred", 0.5), "*ST", "ST").astype(object)
        self._rename(who, first, mark + self._companies.stem)
        self._halt(who & self._tidy, streams.later(first, -1), first)
        self._rename(who, streams.later(first, 260), self._companies.name)
        self._troubled_until[who] = streams.year

    def _fail(self, streams: RandomStreams, who: np.ndarray) -> None:
        """Take companies through an ST warning, a suspension from listing, fifteen last days and delisting."""
        first = streams.trading_day("failure day", "04-20", "05-10")
        suspended, last_days, gone = (streams.later(first, days) for days in (240, 360, 375))
        self._rename(who, first, "*ST" + self._companies.stem)
        self._suspend(who, suspended, last_days)
        self._rename(who, last_days, "退市" + self._companies.stem)
        self.delist_date[who] = gone[who]
        self._troubled_until[who] = streams.year + 2

    def _suspend(self, who: np.ndarray, first: np.ndarray, resumed: np.ndarray) -> None:
        self._ledger.add("listing_suspensions", who, start_date=first, end_date=resumed - DAY)
        self._halt(who, first, resumed)

    def _halt(self, who: np.ndarray, first: np.ndarray, resumed: np.ndarray) -> None:
        self._ledger.add("halts", who, start_date=first, resumed=resumed, quoted=False)

    def _rename(self, who: np.ndarray, day: np.ndarray, name: np.ndarray) -> None:
        self._ledger.add("names", who, start_date=day, name=name)

    def _classify(self, who: np.ndarray, day: np.ndarray) -> None:
        self._ledger.add("industries", who, start_date=day, industry_code=self._industry)

    def _decide(
        self,
        who: np.ndarray,
        index_code: str,
        action: str,
        day: np.ndarray,
        reason: str,
        end_date: np.ndarray | np.datetime64 = NO_DATE,
        replacement: str | None = None,
    ) -> None:
        self._ledger.add(
            "decisions",
            who,
            index_code=index_code,
            action=action,
            start_date=day,
            end_date=end_date,
            replacement=np.array(replacement, dtype=object),
            reason=reason,
        )
