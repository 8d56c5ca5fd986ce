"""Random draws and dates that stay the same however many companies and years follow them."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from sse_indices.model.calendar import TradingCalendar

NEVER = np.datetime64("2200-01-01", "us")
NO_DATE = np.datetime64("NaT", "us")
DAY = np.timedelta64(1, "D")


def on(year: int, month_day: str) -> np.datetime64:
    return np.datetime64(f"{year}-{month_day}", "us")


def invented_holidays(last_year: int) -> pd.DatetimeIndex:
    """Plausible closures on weekdays, from the end of the built-in calendar through `last_year`."""
    closed = []
    for year in range(TradingCalendar().known_until.year + 1, last_year + 1):
        # The lunar festivals come eleven days earlier each year, until a leap month sets them back.
        new_year = date(year, 1, 21) + timedelta(days=(15 - 11 * (year - 2027)) % 30)
        spells = (
            (date(year, 1, 1), 1),
            (new_year - timedelta(days=1), 8),
            (date(year, 4, 5), 1),
            (date(year, 5, 1), 5),
            (new_year + timedelta(days=123), 1),
            (date(year, 10, 1), 7),
        )
        closed += [first + timedelta(days=i) for first, length in spells for i in range(length)]
    return pd.DatetimeIndex([day for day in closed if day.weekday() < 5]).as_unit("us")


@dataclass(frozen=True)
class RandomStreams:
    """One value for each company. Each topic and year has its own stream, so no draw shifts another."""

    seed: int
    companies: int
    calendar: TradingCalendar
    year: int = 0

    def during(self, year: int) -> RandomStreams:
        return replace(self, year=year)

    def stream(self, topic: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.year, zlib.crc32(topic.encode())])

    def uniform(self, topic: str, low: float = 0, high: float = 1) -> np.ndarray:
        return self.stream(topic).uniform(low, high, self.companies)

    def normal(self, topic: str, spread: float = 1) -> np.ndarray:
        return self.stream(topic).normal(0, spread, self.companies)

    def happens(self, topic: str, odds: float | np.ndarray) -> np.ndarray:
        return self.uniform(topic) < odds

    def whole(self, topic: str, low: int, high: int) -> np.ndarray:
        """Draw whole numbers from `low` to `high`, both included."""
        return self.uniform(topic, low, high + 1).astype(int)

    def choice(self, topic: str, weights: list[float]) -> np.ndarray:
        """Draw positions in `weights`, each as likely as its weight."""
        return np.searchsorted(np.cumsum(weights) / sum(weights), self.uniform(topic))

    def some(self, topic: str, among: np.ndarray, count: int = 1) -> np.ndarray:
        """A mask of `count` of the companies in the mask `among`, or of all if they are fewer."""
        chosen = np.zeros(self.companies, dtype=bool)
        pool = np.flatnonzero(among)
        chosen[pool[np.argsort(self.uniform(topic)[pool])[:count]]] = True
        return chosen

    def day(self, topic: str, first: str, last: str) -> np.ndarray:
        """A calendar day of this year, between two given as MM-DD."""
        span = (on(self.year, last) - on(self.year, first)) // DAY
        return np.asarray(on(self.year, first) + self.whole(topic, 0, int(span)) * DAY)

    def trading_day(self, topic: str, first: str, last: str) -> np.ndarray:
        return self.later(self.day(topic, first, last))

    def later(self, days: np.ndarray, trading_days: int = 0) -> np.ndarray:
        return self.calendar.each_after(days, trading_days)
