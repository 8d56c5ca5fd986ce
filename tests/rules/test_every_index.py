"""The suite that every index inherits, on a generated market that takes in the edition of 2024-12-16."""

from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from pytest import approx

from sse_indices.calculator import Calculator
from sse_indices.indices import SSE_180
from sse_indices.model.market import MemoryMarket
from sse_indices.production.registry import Registry
from sse_indices.review.measures.security_status import industries_on
from sse_indices.review.schedule import RuleSet
from sse_indices.review.selection import MEMBER_RULE, members_of
from sse_indices.sources.generated import generate

REGISTRY = Registry([Path(__file__).parents[2] / "examples/quality_30.py"])
REVIEW, CUT_OFF = "2024-12", "2024-10-31"


@cache
def tables():
    return generate(stocks=380, start=date(2021, 4, 1), end=date(2025, 6, 10), seed=3)


def shuffled(given):
    return {name: rows.sample(frac=1, random_state=1) for name, rows in given.items()}


def with_another_future(given):
    """Other prices, reports and dividends from the cut-off on."""
    random, altered = np.random.default_rng(2), dict(given)
    for name, day, columns in (
        ("prices", "date", ["close", "amount"]),
        ("financials", "announce_date", ["revenue", "net_profit"]),
        ("actions", "announce_date", ["cash"]),
    ):
        rows = altered[name] = given[name].copy()
        later = rows[day] > CUT_OFF
        assert later.any()
        rows.loc[later, columns] *= random.uniform(0.3, 3, (later.sum(), len(columns)))
    return altered


def known_on_the_weight_date(given):
    """Every table as a daily run had it on 2024-12-09."""
    day, known = "2024-12-09", dict(given)
    for name, rows in given.items():
        if column := next(
            (c for c in ("date", "start_date", "list_date", "announce_date") if c in rows), None
        ):
            known[name] = rows[~(rows[column] > day)]
    master, actions = known["securities"], known["actions"]
    known["securities"] = master.assign(delist_date=master["delist_date"].where(master["delist_date"] <= day))
    known["actions"] = actions[actions["announce_date"].notna() | (actions["ex_date"] <= day)]
    return known


def standing_still(given):
    """Each close is its reference price, exactly, and no cash is paid. Every other event still happens."""
    actions = (
        given["actions"].dropna(subset="ex_date").assign(cash=0.0).fillna({"rights": 0, "rights_price": 0})
    )
    closes = pd.DataFrame(10.0, sorted(given["prices"]["date"].unique()), given["securities"]["code"])
    for (day, code), rows in actions[actions["bonus"] + actions["rights"] != 0].groupby(["ex_date", "code"]):
        paid_in, new = (rows["rights"] * rows["rights_price"]).sum(), (rows["bonus"] + rows["rights"]).sum()
        closes.loc[day:, code] = (closes.loc[day:, code] + paid_in) / (1 + new)
    cells = pd.MultiIndex.from_frame(given["prices"][["date", "code"]])
    close = closes.stack().reindex(cells).to_numpy()
    return given | {"actions": actions, "prices": given["prices"].assign(close=close, prev_close=close)}


@cache
def market(alter):
    return MemoryMarket(alter(tables()))


@cache
def calculator(rule_set, alter=dict):
    return Calculator(market(alter), rule_set)


@cache
def history(index, rule_set):
    return list(calculator(rule_set).history(index))


@cache
def members_by_day(index, rule_set):
    days = pd.concat(result.constituents() for _, result in history(index, rule_set))
    return pd.MultiIndex.from_frame(days[["date", "code"]])


class IndexSuite:
    rule_set, entrants, cap = RuleSet.DOCUMENT, None, 1.0

    @property
    def index(self):
        return REGISTRY.find(self.code)

    @property
    def calculator(self):
        return calculator(self.rule_set)

    @property
    def history(self):
        return history(self.index, self.rule_set)

    def test_every_review_fills_its_seats_within_its_caps(self):
        for period, _ in self.history:
            weights = self.calculator.weights(self.index, period.review.name)
            assert len(weights) == self.members
            assert weights["target_weight"].sum() == approx(1, abs=1e-12)
            assert weights["target_weight"].max() <= self.cap + 1e-12
            assert weights["weight_factor"].min() > 0 and weights["weight_factor"].max() == 1
            value = weights["close"] * weights["index_shares"] * weights["weight_factor"]
            assert list(value / value.sum()) == approx(list(weights["target_weight"]))

    def test_only_forced_exits_take_turnover_past_its_limit(self):
        for period, _ in self.history[1:]:
            selection = self.calculator.selection(self.index, period.review.name)
            vacant = self.members - selection["decision"].isin(["kept", "removed"]).sum()
            forced = ((selection["decision"] == "removed") & selection["rank"].isna()).sum() + vacant
            assert (selection["decision"] == "added").sum() <= max(self.entrants or self.members, forced)

    def test_every_stock_has_a_verdict_and_each_that_is_out_a_failed_rule(self):
        outcome = self.calculator.select(self.index, REVIEW)
        *rules, last = outcome.verdicts
        assert last.rule == MEMBER_RULE and list(last.passed.index) == list(tables()["securities"]["code"])
        failed = {code for rule in rules for code in rule.passed.index[~rule.passed]}
        assert set(last.passed.index) - members_of(outcome.table) <= failed

    def test_members_are_drawn_from_the_parent_on_every_day(self):
        ours = members_by_day(self.index, self.rule_set)
        assert ours.is_unique
        for parent in self.index.parents:
            assert ours.isin(members_by_day(parent, self.rule_set)).all()

    def test_row_order_is_irrelevant(self):
        *_, (_, last) = calculator(self.rule_set, shuffled).history(self.index)
        assert last.levels().equals(self.history[-1][1].levels())

    def test_nothing_from_after_the_cut_off_changes_the_members(self):
        other = calculator(self.rule_set, with_another_future).selection(self.index, REVIEW)
        pd.testing.assert_frame_equal(other, self.calculator.selection(self.index, REVIEW))

    def test_nothing_from_after_the_weight_date_changes_the_review(self):
        then = calculator(self.rule_set, known_on_the_weight_date)
        for result in (Calculator.selection, Calculator.weights):
            pd.testing.assert_frame_equal(
                *(result(each, self.index, REVIEW) for each in (then, self.calculator))
            )

    def test_only_prices_and_cash_move_the_level(self):
        still = Calculator(market(standing_still), self.rule_set, records=self)
        results = [result for _, result in still.history(self.index)]
        levels = pd.concat(result.levels() for result in results)
        assert levels["divisor"].nunique() > 2
        assert levels[["level", "total_return", "net_return"]].to_numpy() == approx(
            self.index.base_value, rel=1e-12
        )

    def test_total_return_is_ahead_of_net_return_and_that_of_the_price(self):
        close = self.history[-1][1].last_close
        assert close.total_return > close.net_return > close.level

    # The reviews of the unaltered market, as `Records`.
    def averages(self, review):
        return None

    def roll(self, index_code, review):
        return self.calculator.selection(REGISTRY.find(index_code), review)

    def weights(self, index_code, review):
        return self.calculator.weights(REGISTRY.find(index_code), review)


class TestSse180(IndexSuite):
    code, members, entrants = "000010", 180, 18


class TestSse180InPractice(TestSse180):
    rule_set = RuleSet.PRACTICE

    def test_the_edition_of_2024_caps_stocks_and_follows_the_universes_sectors(self):
        before, after = (self.calculator.weights(self.index, name) for name in ("2024-06", REVIEW))
        assert set(before["weight_factor"]) == {1} and before["target_weight"].max() > 0.1
        assert after["target_weight"].max() <= 0.1 + 1e-12
        assert after["target_weight"].nlargest(5).sum() <= 0.4 + 1e-12

    def test_since_2024_a_reserve_enters_at_the_factor_of_its_sector(self):
        factors = self.calculator.weights(SSE_180, REVIEW)["weight_factor"]
        decision = {"index_code": "000010", "action": "remove", "code": factors.index[0], "reason": "merger"}
        decided = tables() | {"decisions": pd.DataFrame([decision | {"start_date": "2025-01-06"}])}
        other = Calculator(MemoryMarket(decided), self.rule_set, records=self)
        period = replace(other.periods.named(SSE_180, REVIEW), end=pd.Timestamp("2025-01-06"))
        held = other.levels(SSE_180, period, None, period.end).constituents().set_index("code")
        entrant = other.changes(SSE_180, period)[-1].entrant
        sector = industries_on(other.market, pd.Timestamp(CUT_OFF)).str[:2]
        assert (
            held.loc[entrant, "weight_factor"]
            == factors[sector.reindex(factors.index) == sector[entrant]].max()
            < 1
        )


class TestDividend(IndexSuite):
    code, members, entrants, cap = "000015", 50, 10, 0.10


class TestDividendInPractice(TestDividend):
    rule_set = RuleSet.PRACTICE


class TestMegaCap(IndexSuite):
    code, members, entrants, cap = "000043", 20, 2, 0.05


class TestYangtzeDelta(IndexSuite):
    code, members, cap = "950083", 100, 0.05


class TestDividendGrowth(IndexSuite):
    code, members, cap = "950182", 30, 0.10


class TestTheExample(IndexSuite):
    code, members, cap = "QUALITY30", 30, 0.10
