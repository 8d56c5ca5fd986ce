"""A small generated market and two small indices, run by the engine on any ledger."""

from datetime import UTC, date, datetime
from functools import cache
from uuid import uuid4

import pandas as pd

from sse_indices.engine import rulings
from sse_indices.engine.context import Contexts
from sse_indices.engine.holds import holds_of
from sse_indices.engine.index_state import mark_asked_for
from sse_indices.engine.loading import load_and_check
from sse_indices.engine.memory import MemoryLedger
from sse_indices.engine.run import run_stages
from sse_indices.engine.staleness import freeze_if_upgraded
from sse_indices.environment.workspace import Settings
from sse_indices.model.tables import TABLES
from sse_indices.sources.generated import generate
from sse_indices.steps import AShares, Index, MembersOf, ReserveList, Rules, Top, Weighted
from sse_indices.steps import figures as f

# Review 2023-06 starts both indices. Review 2023-12 is weighted on 2023-12-04 and takes effect on 2023-12-11.
FIRST_DAY, START, BEFORE_REVIEW, LAST_DAY = (
    date(2022, 4, 1),
    date(2023, 6, 9),
    date(2023, 12, 1),
    date(2023, 12, 15),
)
FIGURES = ["level", "total_return", "net_return", "divisor", "market_cap"]
COUNTS = ["total_shares", "a_shares", "negotiable_shares", "free_float_shares"]


def _index(code, universe, selection, cap):
    rules = Rules([universe], selection, Weighted(by=f.index_cap, cap=cap), reserves=ReserveList())
    return Index(code=code, name=code.title(), base_date=date(2020, 12, 31), base_value=1000, rules=rules)


LARGE = _index("LARGE", AShares(size=f.total_cap), Top(16, by=f.total_cap), 0.15)
BUSY = _index("BUSY", MembersOf(LARGE), Top(6, by=f.trading_value, per_sector=2), 0.25)
INDICES = (LARGE, BUSY)


@cache
def _generated(end):
    return generate(stocks=60, start=FIRST_DAY, end=end, tidy=True)


def small_market(end=LAST_DAY):
    """The tables as they were known on `end`. The caller may alter them."""
    return {name: TABLES[name].conform(rows).copy() for name, rows in _generated(end).items()}


class Frames:
    """Tables in place of the files that a run reads."""

    price_faults = ()

    def __init__(self, tables):
        self._tables, self.tables = tables, frozenset(tables)
        prices = tables["prices"]
        self._days = (
            pd.util.hash_pandas_object(prices, index=False).groupby(prices["date"]).sum().map(str).to_dict()
        )

    def fingerprint(self, name):
        return str(pd.util.hash_pandas_object(self._tables[name], index=False).sum())

    def table(self, name):
        return self._tables[name].copy()

    def price_days(self):
        return self._days

    def prices(self, start, end):
        prices = self._tables["prices"]
        return prices[prices["date"].between(start, end)].sort_values(["date", "code"], ignore_index=True)

    def stock_faults_from(self, first_day):
        return []

    def written_at(self, days):
        return {}

    def locate(self, table, code, day):
        return None

    def files_behind(self, table):
        return []

    def price_files(self, days):
        return {}


class Desk:
    """What an operator does to a workspace. Alter `tables`, then `run`."""

    def __init__(self, ledger, tables=None, **settings):
        self.ledger, self.tables = ledger, tables or small_market()
        self.settings, self.definitions = Settings(**settings), {index.code: "as given" for index in INDICES}

    def copy(self, **settings):
        """A desk of its own, on top of this one's results."""
        return Desk(MemoryLedger(self.ledger), **settings)

    def run(self, end=None, indices=INDICES, **asked):
        ledger, end, run_id = self.ledger, end and pd.Timestamp(end), str(uuid4())
        freeze_if_upgraded(ledger)
        mark_asked_for(ledger, self.definitions, indices, **asked)
        load_and_check(
            ledger, Frames(self.tables), run_id, datetime.now(UTC), end, restate="restate" in asked
        )
        contexts = Contexts(self.settings, self.definitions)
        return run_stages(lambda: contexts.on(ledger), indices, end, run_id)

    def release(self, day=None, **which):
        released = rulings.release(
            self.ledger, day, which.pop("table", None), "it is true", "a test", **which
        )
        self.ledger.commit()
        return released

    def set_aside(self, code, day):
        rulings.set_bar_aside(self.ledger, code, day, "a typo", "a test")
        self.ledger.commit()

    def add(self, name, /, **row):
        row = TABLES[name].conform(pd.DataFrame([row]))
        rows = pd.concat([self.tables.get(name, row), row], ignore_index=True)
        self.tables[name] = rows.drop_duplicates(list(TABLES[name].key), keep="last", ignore_index=True)

    def bar(self, code, day):
        """The label of one row of prices."""
        prices = self.tables["prices"]
        return prices.index[(prices["code"] == code) & (prices["date"] == pd.Timestamp(day))].item()

    def scale(self, code, day, factor):
        self.tables["prices"].loc[self.bar(code, day), "close"] *= factor

    def crash(self, code, day, factor=0.7):
        """A true fall beyond the limit, which has to be released."""
        rows, day = self.tables["prices"], pd.Timestamp(day)
        for columns, days in (
            (["close", "amount"], rows["date"] >= day),
            (["prev_close"], rows["date"] > day),
        ):
            chosen = (rows["code"] == code) & days
            rows.loc[chosen, columns] = (rows.loc[chosen, columns] * factor).round(2)

    def levels(self, index=LARGE):
        return self.ledger.levels(index.code, date.min, date.max)[FIGURES].astype(float)

    def last_days(self):
        return {code: state.last_day for code, state in self.ledger.indices.items()}

    def members(self, index=LARGE, review="2023-06"):
        selection = self.ledger.selection(index.code, review)
        return set(selection.index[selection["decision"].isin(["added", "kept"])])

    def holds(self, index=LARGE):
        return holds_of(self.ledger, index.code)


def assert_same_levels(desk, other):
    for index in INDICES:
        pd.testing.assert_frame_equal(
            desk.levels(index), other.levels(index), rtol=1e-12, atol=0, check_freq=False
        )
