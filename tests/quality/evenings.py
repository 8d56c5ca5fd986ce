"""Ways in which a vendor spoils a market, and what an evening's run then publishes."""

from dataclasses import dataclass

import pandas as pd

from sse_indices.calculator import Calculator
from sse_indices.engine.in_memory import MemoryRun
from sse_indices.indices import BUILT_IN
from sse_indices.model.market import MemoryMarket
from sse_indices.quality.checks import check_prices, check_table
from sse_indices.quality.findings import row_by_row
from sse_indices.quality.gate import Gate
from sse_indices.quality.screening import screened
from sse_indices.review.schedule import RuleSet

T = pd.Timestamp
COUNTS = ["total_shares", "a_shares", "negotiable_shares", "free_float_shares"]


def largest_stocks(tables, count, start, end):
    prices = tables["prices"][tables["prices"]["date"].between(start, end)]
    shares = tables["shares"].groupby("code")["total_shares"].last()
    codes = (prices.groupby("code")["close"].last() * shares).nlargest(count).index
    market = {
        name: rows for name, rows in tables.items() if "code" in rows and not name.startswith("official")
    }
    return {name: rows[rows["code"].isin(codes)] for name, rows in (market | {"prices": prices}).items()}


class Spoilt:
    """A copy of sound tables. Only what has been edited goes through the checks."""

    def __init__(self, tables):
        self.tables, self._edited, self._first_day = dict(tables), set(), None
        self.codes = sorted(tables["prices"]["code"].unique())

    @staticmethod
    def index(code):
        return next(index for index in BUILT_IN if index.code == code)

    def edit(self, name):
        self._edited.add(name)
        self.tables[name] = self.tables[name].reset_index(drop=True).copy()
        return self.tables[name]

    def _bars(self, codes, first, last=None):
        prices, self._first_day = self.edit("prices"), min(T(first), self._first_day or T(first))
        return prices, prices["code"].isin(codes) & prices["date"].between(first, last or "2100-01-01")

    def _with_last_bars(self, codes, day):
        prices, rows = self._bars(codes, day, day)
        earlier = prices[prices["date"].between(T(day) - pd.Timedelta(days=15), day, inclusive="left")]
        last = earlier.drop_duplicates("code", keep="last").set_index("code")
        rows &= prices["code"].isin(last.index)
        return prices, rows, last.loc[prices.loc[rows, "code"]]

    def drop(self, codes, first, last=None):
        prices, rows = self._bars(codes, first, last)
        self.tables["prices"] = prices[~rows]

    def stale(self, codes, day):
        prices, rows, last = self._with_last_bars(codes, day)
        prices.loc[rows, "close"] = last["close"].to_numpy()

    def repeat(self, codes, day):
        prices, rows, last = self._with_last_bars(codes, day)
        figures = ["close", "prev_close", "volume", "amount"]
        prices.loc[rows, figures] = last[figures].to_numpy()

    def snapshot(self, day, move, volume, codes=None):
        prices, rows = self._bars(self.codes if codes is None else codes, day, day)
        bars = prices[rows]
        close = (bars["prev_close"] + move * (bars["close"] - bars["prev_close"])).round(2)
        prices.loc[rows, "close"], prices.loc[rows, "volume"] = close, bars["volume"] * volume
        prices.loc[rows, "amount"] = close * bars["volume"] * volume

    def _shares_from(self, day, codes):
        shares = self.edit("shares")
        in_force = shares[shares["code"].isin(codes) & (shares["start_date"] <= day)]
        new = in_force.drop_duplicates("code", keep="last").assign(start_date=T(day))
        shares = pd.concat([shares, new]).drop_duplicates(["code", "start_date"])
        self.tables["shares"] = shares = shares.sort_values(["code", "start_date"], ignore_index=True)
        return shares, shares["code"].isin(codes) & (shares["start_date"] >= day)

    def shares(self, day, code, every_count=1, **factors):
        shares, rows = self._shares_from(day, [code])
        for name in COUNTS:
            shares.loc[rows, name] = (shares.loc[rows, name] * every_count * factors.get(name, 1)).round()

    def float_becomes(self, day, column):
        shares, rows = self._shares_from(day, self.codes)
        shares.loc[rows, "free_float_shares"] = shares.loc[rows, column]

    def run(self, evening, rules=RuleSet.PRACTICE, **settings):
        prices = self.tables["prices"]
        market = MemoryMarket(self.tables | {"prices": prices[prices["date"] <= evening]})
        found = [each for name in sorted(self._edited - {"prices"}) for each in check_table(name, market)]
        if self._first_day and self._first_day <= T(evening):
            found += check_prices(
                market.bars(self._first_day, T(evening)), self._first_day, T(evening), market
            )
        faults = [finding for finding in row_by_row(found) if finding.blocks]
        calculator = Calculator(screened(market, faults), rules)
        return Evening(self.tables, MemoryRun(calculator, Gate(market, faults, **settings)))


@dataclass
class Evening:
    tables: dict
    dry_run: MemoryRun

    def _runs(self, code):
        return {index.code: self.dry_run.of(index) for index in BUILT_IN if code in (None, index.code)}

    def holds(self, code=None):
        return [hold for run in self._runs(code).values() for hold in run.holds]

    def levels(self, code=None):
        runs = self._runs(code)
        parts = [result.levels().assign(code=code) for code, run in runs.items() for result in run.results]
        return pd.concat(parts).set_index(["code", "date"])[["level", "total_return"]]

    def weights(self, code, day):
        members = pd.concat(result.constituents() for result in self._runs(code)[code].results)
        return members[members["date"] == day].set_index("code")["weight"]

    def harm_bp(self, clean):
        """The worst gap of a published level or total return from the clean run's."""
        published = self.levels()
        return float((published / clean.levels().loc[published.index] - 1).abs().max().max() * 1e4)
