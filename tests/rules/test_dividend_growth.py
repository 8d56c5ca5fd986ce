"""SSE 180 Dividend Growth."""

import pytest
from pytest import approx

from sse_indices.indices import DIVIDEND_GROWTH
from sse_indices.steps import dividend_growth_rules
from tests.rules.helper import SECTORS, Stage, code, span

RISING = [1e12, 2e12, 3e12, 4e12]


def growers(rises, profit=None):
    """`rises` gives each stock's run of dividend increases. A lower number has the higher ROE."""
    stage = Stage().stocks(rises)
    for number, run in rises.items():
        cash = [0.1] * (7 - run) + [0.1 + 0.01 * year for year in span(1, run)]
        stage.years(number, cash, (profit or {}).get(number, RISING), equity=1e13 + number * 1e10)
    return stage


def test_step_one():
    # Stock 1 pays about 1.4e10 a year.
    profit = {1: [1.5e10, 1.6e10, 1.7e10, 1.8e10], 2: [1e12, 1e12, 3e12, 4e12]}
    result = growers(dict.fromkeys(span(1, 20), 5), profit).select(DIVIDEND_GROWTH)
    assert result.members == span(3, 19)
    assert [result.failed(number) for number in (1, 2, 20)] == [
        "3-year average payout ratio",
        "consecutive years of rising net profit",
        "ROE in the top 90%",
    ]


@pytest.mark.parametrize(("with_five", "candidates"), [(45, 45), (44, 50), (20, 55)])
def test_the_run_is_relaxed_until_there_are_45_candidates(with_five, candidates):
    runs = [5] * with_five + [4] * 6 + [3] * 29 + [1] * 60
    result = growers(dict(enumerate(runs[:100], 1))).select(DIVIDEND_GROWTH)
    assert (len(result.selection), len(result.members)) == (candidates, 30)


@pytest.mark.parametrize("candidates", [0, 4])
def test_too_few_candidates_are_filled_up_from_step_one(candidates):
    result = growers({n: 2 if 30 < n <= 30 + candidates else 0 for n in span(1, 50)}).select(DIVIDEND_GROWTH)
    assert result.members == [*span(1, 30 - candidates), *span(31, 30 + candidates)]
    assert f"Only {candidates} candidates" in result.warnings


def test_the_score_is_60_percent_years_and_40_percent_growth():
    stage = Stage().stocks([1, 2, 3]).years(3, [0.1], RISING, equity=1e15)
    stage.years(1, [0.1, 0.11, 0.12, 0.13], RISING).years(2, [0.1, 0.2, 0.4], RISING)
    scores = stage.select(DIVIDEND_GROWTH).selection["score"]
    assert [scores[code(1)], scores[code(2)]] == approx([0.6 + 0.4 * 0.5, 0.6 * 0.5 + 0.4])


def test_stock_and_industry_group_caps_hold_together():
    stage = Stage()
    banks = {1: 6.0, 2: 1.0, 3: 3.0}
    for number in span(1, 19):
        stage.stock(number, cap=1000, industry="4010" if number in banks else SECTORS[number % 8])
        stage.years(number, [banks.get(number, 0.5)] * 3)
    weights = stage.weigh(DIVIDEND_GROWTH, span(1, 19))["target_weight"]
    assert list(weights) == approx([0.1, 0.025, 0.075] + [0.05] * 16)


def test_once_relaxed_the_count_has_to_exceed_45():
    runs = [5] * 40 + [4] * 5 + [3] * 3 + [2] * 4 + [1] * 48
    assert len(growers(dict(enumerate(runs, 1))).select(DIVIDEND_GROWTH).selection) == 48


def test_an_unchanged_dividend_can_count_as_an_increase():
    stage = Stage().stocks(span(1, 3))
    for number, cash in ((1, [0.1, 0.2, 0.2, 0.3]), (2, [0.1, 0.3, 0.2, 0.3]), (3, [0.1])):
        stage.years(number, cash, RISING, equity=1e13 + number)
    strict, lenient = (
        stage.select(DIVIDEND_GROWTH, dividend_growth_rules(unchanged_counts=each)) for each in (False, True)
    )
    assert "Only 0 candidates" in strict.warnings
    assert "Only 1 candidates" in lenient.warnings and lenient.reason(1) == "1st in the ranking, for 30 seats"
