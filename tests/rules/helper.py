"""Markets for one review, small enough to work by hand. Stocks are numbered, and every close is 10."""

from functools import cache

import pandas as pd

from sse_indices.indices import SSE_180
from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.market import MemoryMarket
from sse_indices.model.tables import TABLES
from sse_indices.review import selection, weights
from sse_indices.review.context import SelectionContext
from sse_indices.review.measures.averages import Averages
from sse_indices.review.measures.facts import Facts
from sse_indices.review.schedule import Review, RuleSet

# Cut off on 2020-10-31, weighted on 2020-12-07, in effect from 2020-12-14.
REVIEW = "2020-12"
LONG_AGO = "2005-01-04"
SECTORS = ["10", "15", "20", "25", "30", "35", "45", "50", "55"]


def code(number):
    return f"{600000 + number}.SH" if number < 1000 else f"{number}.SH"


def numbers(codes):
    return sorted(int(each[:6]) - 600000 * (each < "601000") for each in codes)


@cache
def _days(daily):
    calendar = TradingCalendar()
    monthly = {calendar.on_or_after(day) for day in pd.date_range("2017-11-01", "2020-12-01", freq="MS")}
    return sorted(monthly.union(calendar.days(*map(pd.Timestamp, daily)) if daily else ()))


class Stage:
    """Stocks trade on each month's first trading day, and on every day of the span `daily`. Unless told
    otherwise, a lower number is larger."""

    def __init__(self, daily=None):
        self.days = _days(daily)
        self.rows = {name: [] for name in TABLES}

    def add(self, table, number, *values, **named):
        columns = [name for name in TABLES[table].names if name != "code"]
        self.rows[table].append({"code": code(number), **dict(zip(columns, values, strict=False)), **named})
        return self

    def stock(self, number, cap=None, value=None, industry="20", listed=LONG_AGO, province="上海", **more):
        """`cap` is of the A shares. `negotiable`, `free` and `total` are multiples of them. `halt` has the
        first day without a bar, and the first with one again."""
        shares, value = (cap or 1e12 - number % 1000 * 1e9) / 10, value or 1e9 - number % 1000 * 1e6
        self.add("securities", number, f"S{number}", listed, more.get("delisted"), province)
        if industry:
            self.add("industries", number, listed, industry + "10101010"[len(industry) :])
        counts = (round(shares * more.get(name, 1)) for name in ("total", "a", "negotiable", "free"))
        self.add("shares", number, listed, *counts)
        first, (halted, resumed) = pd.Timestamp(listed), map(pd.Timestamp, more.get("halt", (listed, listed)))
        for day in self.days:
            if day >= first and not halted <= day < resumed:
                self.add("prices", number, day, 10.0, None, round(value / 10), value)
        return self

    def stocks(self, some, **alike):
        for number in some:
            self.stock(number, **alike)
        return self

    def years(self, number, cash, profit=None, equity=None, **figures):
        """Fiscal years up to 2019. `cash` is per share and goes ex in the July after; `profit` is in CNY."""
        profit = profit or [1e12] * max(len(cash), 3)
        for year, earned in enumerate(profit, 2020 - len(profit)):
            report = {"net_profit": earned, "equity": equity or 1e13, **figures}
            self.add("financials", number, f"{year}-12-31", f"{year + 1}-03-30", **report)
        for year, paid in enumerate(cash, 2020 - len(cash)):
            if paid:
                self.add(
                    "actions", number, f"{year + 1}-07-15", f"{year + 1}-03-30", f"{year}-12-31", paid, 0
                )
        return self

    def market(self):
        return MemoryMarket({name: pd.DataFrame(rows) for name, rows in self.rows.items()})

    def context(
        self, index_code="000010", incumbents=(), parent=None, rule_set=RuleSet.DOCUMENT, name=REVIEW
    ):
        """Every stock is in SSE 180 unless `parent` lists those that are."""
        market = self.market()
        review = Review.named(name, market.calendar)
        facts = Facts(market, review, Averages(market).of(name), review.weight_date)
        members = frozenset(facts.codes if parent is None else map(code, parent))
        return SelectionContext(
            index_code, facts, rule_set, frozenset(map(code, incumbents)), {SSE_180.code: members}
        )

    def figure(self, figure, review=REVIEW):
        values = self.context(name=review).values(figure)
        return dict(zip(numbers(values.index), values, strict=True))

    def select(self, index, rules=None, **context):
        return Result(selection.select(rules or index.rules, self.context(index.code, **context)))

    def weigh(self, index, members, rules=None, scores=None):
        codes = [code(number) for number in members]
        scores = pd.Series(scores or 1.0, codes)
        return weights.weigh(rules or index.rules, self.context(index.code), codes, scores).table


class Result:
    def __init__(self, outcome):
        self.selection, self.warnings = outcome.table, " ".join(outcome.warnings)
        self.members = numbers(selection.members_of(self.selection))
        self._verdicts = outcome.verdicts

    def decided(self, decision):
        return numbers(self.selection.index[self.selection["decision"] == decision])

    def failed(self, number):
        """The first rule that the stock failed."""
        return next(v.rule for v in self._verdicts if not v.passed.get(code(number), True))

    def reason(self, number):
        return self.selection.loc[code(number), "reason"]


def span(first, last):
    return list(range(first, last + 1))
