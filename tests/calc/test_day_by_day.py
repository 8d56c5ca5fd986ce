"""Seeded markets with every type of event, alone and together, and with share feeds early and late."""

from random import Random

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from sse_indices.calc.holdings import Change
from sse_indices.calc.index_shares import FREE_FLOAT, NEGOTIABLE_AT_ONCE
from sse_indices.calc.period import Basket, calculate_period
from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.market import MemoryMarket
from sse_indices.model.tables import EVENT_TYPES, TABLES
from tests.calc.helper import START

DAYS, WEIGHT_DATE, EVE = 64, 28, 32
KINDS = (
    *(kind for kind in EVENT_TYPES if kind != "code_change"),
    "cash and bonus",
    "bonus and rights",
    "placement",
    "lock-up ends",
)
KNOWN_FROM = {
    "prices": "date",
    "shares": "start_date",
    "actions": "announce_date",
    "corporate_events": "known",
}


class World:
    """`earned` holds what each stock's holders truly made on each day that it traded."""

    def __init__(self, seed, complete=False):
        """A `complete` world states every event; any other leaves out a part of each table."""
        self.random, self.complete = Random(seed), complete
        first = pd.Timestamp("2006-07-03" if seed % 2 else "2020-07-13")
        self.days = TradingCalendar().days(first, first + pd.Timedelta(days=150))
        self.worth = np.cumprod([1] + [1 + self.random.uniform(-0.02, 0.02) for _ in range(DAYS - 1)])
        self.rule = NEGOTIABLE_AT_ONCE if seed // 2 % 2 else FREE_FLOAT
        self.gives_prev_close = seed % 3 > 0
        self.rows, self.changes, self.earned = {name: [] for name in KNOWN_FROM}, [], {}
        self.codes = [f"6000{number:02}.SH" for number in range(len(KINDS) + 1)]
        for code, kind in zip(self.codes, ("cash", *KINDS), strict=True):
            self._live(code, kind)

    def _live(self, code, kind):
        """One event of `kind`, and half of the time two more of any kind, within weeks of each other."""
        random = self.random
        others = [each for each in KINDS if each != "merger"]
        kinds = [*random.choices(others, k=random.choice([0, 2])), kind]
        ex_days = sorted(random.sample(range(10, DAYS - 4, 9), len(kinds)))
        self.price, self.total, self.negotiable = 200.0, 1e9, 4e8
        self._feed(code, 0)
        halted, opens, last, traded = set(), None, None, 0
        for number in ex_days:
            if random.random() < 0.5:
                halted |= set(range(number - random.choice([1, 6]), number + random.choice([0, 0, 2])))
        for number in range(DAYS):
            if number in ex_days:
                happens = kinds[ex_days.index(number)]
                self._happen(code, number, happens)
                if happens == "merger":
                    return
                opens = last if happens == "share_reform" else self.price
            if number not in halted:
                opens = round(opens or self.price, 2) if self.gives_prev_close else None
                self.earned[code, number] = self.worth[number] / self.worth[traded]
                self.price = round(self.price * self.earned[code, number], 2)
                self.rows["prices"].append(
                    (code, self.days[number], self.price, opens, 1e6, 1e6 * self.price)
                )
                opens, last, traded = None, self.price, number

    def _happen(self, code, number, kind):
        random, ratio = self.random, self.random.choice([0.1, 0.3, 1.0])
        cash = round(self.price * 0.03, 3) * ("cash" in kind)
        bonus = ratio * ("bonus" in kind or kind in ("share_reform", "reorganisation"))
        rights, paid = 0.3 * ("rights" in kind), round(self.price / 2, 2)
        stated = {"cash": (None, cash), "rights": (rights, paid), "bonus and rights": (rights, paid)}.get(
            kind
        )
        stated, other = stated or (ratio, None), None
        if kind == "reverse_split":
            bonus, stated = -0.75, (0.25, None)
        factor = 1 if kind in ("failed_rights", "reorganisation") else 1 + bonus + rights
        self.price = (self.price - cash + rights * paid * (factor != 1)) / factor
        self.total *= {"share_reform": 1, "reorganisation": 1 + bonus, "placement": 1 + ratio}.get(
            kind, factor
        )
        self.negotiable = min(self.total, self.negotiable * (1.3 if kind == "lock-up ends" else factor))
        if kind == "spin_off":
            stated = (0.5, round(self.price * 0.4, 2))
            self.price -= stated[0] * stated[1]
        if kind == "merger":
            other = self.codes[0]
            self.changes.append(Change(self.days[number], code, None, "merger"))
        known = self.days[number - random.choice([0, 1, 9])]
        if (cash or bonus or rights) and (self.complete or random.random() < 0.8):
            self.rows["actions"].append((code, self.days[number], known, None, cash, bonus, rights, paid))
        else:
            # An event that is only stated has no date of announcement, and counts as known a month ahead.
            known = self.days[number] - pd.Timedelta(days=30)
        word = kind.split(" and ")[-1]
        if word in EVENT_TYPES and (self.complete or other or random.random() < 0.3):
            self.rows["corporate_events"].append((code, self.days[number], word, *stated, other, known))
        if kind not in ("cash", "spin_off", "failed_rights", "merger"):
            self._feed(code, number + random.choice([-3, -1, 0, 0, 1, 5]))

    def _feed(self, code, number):
        counts = (self.total, self.total, self.negotiable, self.negotiable)
        self.rows["shares"].append((code, self.days[number], *map(round, counts)))

    def periods(self, last):
        """Both periods up to day `last`, from the rows that were public by then."""
        tables = {"securities": pd.DataFrame({"code": self.codes, "name": "-", "list_date": self.days[0]})}
        for name, known in KNOWN_FROM.items():
            rows = pd.DataFrame(self.rows[name], columns=list(dict.fromkeys([*TABLES[name].names, known])))
            tables[name] = rows[rows[known] <= self.days[last]]
        market, close, results = MemoryMarket(tables), START, []
        for weighted, eve, end in ((0, 0, min(last, EVE)), (WEIGHT_DATE, EVE, last)):
            if eve < end:
                gone = {change.leaver for change in self.changes if change.day <= self.days[eve]}
                members = {code: 1.0 for code in self.codes if code not in gone}
                basket = Basket(self.days[weighted], self.days[eve], members, self.changes, self.rule)
                results.append(calculate_period(market, basket, close, self.days[end], 1000))
                close = results[-1].last_close
        return results


def figures(result, day):
    row = result.days.get_loc(day)
    series, doubts = result.series, [doubt for doubt in result.doubts if doubt.day == day]
    steps = [(column, cause) for at, column, cause, _ in series.adjustments if at == row]
    numbers = [series.level[row], series.total_return[row], series.divisor[row], *series.index_shares[row]]
    return numbers, steps, doubts


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3, 4, 6, 13))]
)
def test_each_day_s_run_gives_the_figures_of_the_backfill(seed):
    world = World(seed)
    backfill = world.periods(DAYS - 1)
    for number in range(1, DAYS):
        day = world.days[number]
        assert figures(world.periods(number)[-1], day) == figures(backfill[number > EVE], day)


def daily_errors(world, results):
    """The total return against what the holdings truly earned, in bp."""
    returns = np.concatenate(
        [result.series.total_return[1:] / result.series.total_return[:-1] for result in results]
    )
    expected = []
    for result in results:
        series = result.series
        for row in range(1, len(result.days)):
            number = world.days.get_loc(result.days[row])
            earned = np.array([world.earned.get((code, number), 1) for code in result.codes])
            values = series.prices[row] * series.index_shares[row] * series.weight_factors[row]
            expected.append(values.sum() / (values / earned).sum())
    return np.abs(returns / expected - 1) * 1e4


@pytest.mark.parametrize("seed", range(12))
def test_no_stated_event_earns_or_loses_anything(seed):
    world = World(seed, complete=True)
    assert daily_errors(world, world.periods(DAYS - 1)) == approx(0, abs=1)
