"""After any loads, corrections and releases, the levels are those of one calculation on the final data.

A review that has taken effect keeps its members, as in production, so that calculation is given them.
"""

import random
from datetime import date

import pandas as pd
import pytest

from sse_indices.calculator import Calculator
from sse_indices.engine.faults import blocking, standing_faults
from sse_indices.model.market import MemoryMarket
from sse_indices.model.tables import OFFICIAL_LISTS, TABLES
from sse_indices.quality.findings import Severity
from sse_indices.quality.screening import screened
from sse_indices.review.selection import Override
from tests.engine.desk import COUNTS, FIGURES, INDICES, LAST_DAY, START


class Corrections:
    """One method for each input table that results depend on. Each alters the desk's tables for a member."""

    def __init__(self, desk, seed):
        self.desk, self.tables, self.random = desk, desk.tables, random.Random(seed)
        self.members = sorted(desk.members())
        self.days = sorted(set(self.tables["prices"].query("date > '2023-04-01'")["date"]))

    def _pick(self):
        return {"code": self.random.choice(self.members), "start_date": self.random.choice(self.days)}

    def _row(self, name, column):
        rows = self.tables[name]
        chosen = rows["code"].isin(self.members) & (rows[column] > self.days[0]) & (rows.get("volume", 1) > 0)
        return self.random.choice(rows.index[chosen])

    def prices(self):
        self.tables["prices"].loc[self._row("prices", "date"), "close"] += 0.01

    def block(self):
        self.desk.crash(*self.tables["prices"].loc[self._row("prices", "date"), ["code", "date"]])

    def shares(self):
        rows, key = self.tables["shares"], self._pick()
        row = rows[(rows["code"] == key["code"]) & (rows["start_date"] <= key["start_date"])].iloc[-1]
        self.desk.add("shares", **key, **{name: round(row[name] * 1.2, 0) for name in COUNTS})

    def actions(self):
        self.tables["actions"].loc[self._row("actions", "ex_date"), "cash"] *= 0.9

    def financials(self):
        self.tables["financials"].loc[self._row("financials", "announce_date"), "net_profit"] *= 1.5

    def names(self):
        self.desk.add("names", **self._pick(), name="ST改名")

    def industries(self):
        self.desk.add("industries", **self._pick(), industry_code="55101010")

    def segments(self):
        self.tables["segments"]["revenue"] *= [
            self.random.uniform(0.2, 5) for _ in self.tables["segments"].index
        ]

    def securities(self):
        rows = self.tables["securities"]
        rows.loc[rows["code"] == self._pick()["code"], "province"] = self.random.choice(["上海", "西藏"])

    def provinces(self):
        self.desk.add("provinces", **self._pick(), province=self.random.choice(["上海", "西藏"]))

    def decisions(self):
        self.desk.add("decisions", **self._pick(), index_code="LARGE", action="remove", reason="a ruling")

    def listing_suspensions(self):
        self.desk.add("listing_suspensions", **self._pick())

    def corporate_events(self):
        code, day = self._pick().values()
        self.desk.add("corporate_events", code=code, ex_date=day, event_type="cash", price=0.01)

    def holidays(self):
        """Not near the start, which it would move."""
        day, prices = self.random.choice(self.days[60:-20]), self.tables["prices"]
        self.desk.add("holidays", date=day)
        prices.loc[prices["date"] == day, ["volume", "amount"]] = 0.0

    def official_levels(self):
        self.desk.add("official_levels", index_code="LARGE", date=START, level=self.random.uniform(2e3, 9e3))


# Official lists change no result unless an option asks for them.
KINDS = sorted({*TABLES, "block"} - set(OFFICIAL_LISTS))


def in_effect(desk):
    return {
        (index, name): desk.members(index, name)
        for index in INDICES
        for name, state in desk.ledger.reviews[index.code].items()
        if state.effective <= desk.ledger.indices[index.code].last_day
    }


def recalculated(desk, pinned):
    """From the tables themselves, with nothing of the engine's but the standing faults and the pinned members."""
    calculator = Calculator(screened(MemoryMarket(desk.tables), standing_faults(desk.ledger)))
    for index in INDICES:
        for name in ("2023-06", "2023-12"):
            selection = desk.ledger.selection(index.code, name)
            reserves = tuple(selection.index[selection["decision"] == "reserve"])
            calculator.select(index, name, Override(frozenset(pinned[index, name]), "pinned", reserves))
        levels = pd.concat(result.levels() for _, result in calculator.history(index))
        yield index, levels.set_index("date")[FIGURES]


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 16))]
)
def test_any_sequence_ends_as_one_calculation_on_the_final_data(desk, seed):
    corrections, pinned = Corrections(desk, seed), in_effect(desk)
    chance = corrections.random

    def run(end=None):
        before = {index: desk.levels(index) for index in INDICES}
        desk.run(end, INDICES[: chance.choice([1, 2, 2])] if end else INDICES)
        now = in_effect(desk)
        assert {key: now[key] for key in pinned} == pinned
        pinned.update(now)
        for index in INDICES:
            # Nothing is published or restated on a day that is held.
            for hold in desk.holds(index)[:1]:
                day = str(hold.date)
                assert desk.levels(index)[day:].equals(before[index][day:])

    def release():
        if any(each.finding.severity is Severity.BLOCK for each in blocking(desk.ledger)):
            desk.release(start=date(2000, 1, 1))

    for _ in range(3):
        for kind in chance.sample(KINDS, 3):
            getattr(corrections, kind)()
        run(chance.choice(corrections.days[-20:]))
        if chance.random() < 0.5:
            release()
    for _ in range(6):
        run()
        if not any(desk.holds(index) for index in INDICES):
            break
        release()

    assert set(desk.last_days().values()) == {LAST_DAY}
    for index, levels in recalculated(desk, pinned):
        pd.testing.assert_frame_equal(desk.levels(index), levels, rtol=1e-12, atol=0, check_freq=False)
