"""The two tables that turn a floating share of the A shares into index shares."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from sse_indices.calc.index_shares import FREE_FLOAT, NEGOTIABLE_AT_ONCE, each_tiered, tiered_shares
from tests.calc.helper import LONG_AGO, held, market, run, shares


@pytest.mark.parametrize(
    ("total", "free", "adjusted"), [(100_000, 9_000, 9_000), (8_000, 3_500, 4_000), (5_000, 4_100, 5_000)]
)
def test_the_provider_s_published_vectors(total, free, adjusted):
    assert tiered_shares(total, free, fine=True) == adjusted


@pytest.mark.parametrize(
    ("free", "fine", "coarse"),
    [
        (1, 100, 1),
        (700, 700, 700),
        (701, 800, 701),
        (1_000, 1_000, 1_000),
        (1_001, 1_100, 2_000),
        (1_400, 1_400, 2_000),
        (1_500, 1_500, 2_000),
        (1_501, 2_000, 2_000),
        (2_000, 2_000, 2_000),
        (2_001, 3_000, 3_000),
        (3_500, 4_000, 4_000),
        (7_000, 7_000, 7_000),
        (8_000, 8_000, 8_000),
        (8_001, 10_000, 10_000),
        (10_000, 10_000, 10_000),
    ],
)
def test_the_edges_of_both_tables(free, fine, coarse):
    assert tiered_shares(10_000, free, fine=True) == fine
    assert tiered_shares(10_000, free, fine=False) == coarse


def test_one_share_over_an_edge_counts_in_the_largest_company():
    assert tiered_shares(300e9, 21e9, fine=True) == 21e9
    assert tiered_shares(300e9, 21e9 + 1, fine=True) == 24e9


def test_the_15_percent_table_starts_on_2015_06_15():
    assert not FREE_FLOAT.fine_tiers(date(2015, 6, 12))
    assert FREE_FLOAT.fine_tiers(date(2015, 6, 15))
    assert not NEGOTIABLE_AT_ONCE.fine_tiers(date(2025, 6, 16))


@pytest.mark.parametrize(
    ("rule", "missing", "expected"),
    [
        (FREE_FLOAT, None, 130),  # 125 of 1,000 A shares
        (replace(FREE_FLOAT, fine_tiers_from=date(2021, 1, 1)), None, 200),
        (NEGOTIABLE_AT_ONCE, None, 400),  # 350 of 1,000
        (FREE_FLOAT, "free_float_shares", 400),
        (FREE_FLOAT, "a_shares", 150),  # 125 of 5,000
    ],
)
def test_h_shares_are_left_out_and_missing_counts_have_a_stand_in(rule, missing, expected):
    row = shares("A", LONG_AGO, 5_000, free=125, negotiable=350) | {"a_shares": 1_000}
    row.pop(missing, None)
    assert held(run(market({"A": [10]}, [row]), "A", rule=rule), "A") == [expected]


@pytest.mark.parametrize(
    ("fine", "expected"), [(True, [7, 8, 10, 15, 20, 80, 100]), (False, [7, 7.1, 10, 20, 20, 80, 100])]
)
def test_many_stocks_are_tiered_at_once_by_the_same_table(fine, expected):
    floating = np.array([70, 71, 100, 150, 151, 800, 801.0])
    assert (each_tiered(np.full(7, 1000.0), floating, fine=fine) / 10).tolist() == expected
