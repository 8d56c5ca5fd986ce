"""The distance from the cut and a fund's orders, by hand."""

import pandas as pd
from pytest import approx

from sse_indices.reports.cut_distance import distances_from_cut
from sse_indices.reports.trades import orders
from sse_indices.review.definition import Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.selection import select
from sse_indices.review.steps.seats import Quotas, Top
from sse_indices.review.steps.weighting import Weighted
from tests.calc.helper import action, day, market, shares
from tests.rules.helper import Stage, code


def places(selector, incumbents=(), industries=None):
    """Stocks 1 to 10 rank in that order."""
    stage = Stage()
    for number in range(1, 11):
        stage.stock(number, industry=(industries or {}).get(number, "20"))
    context = stage.context(incumbents=incumbents)
    selection = select(Rules((), selector, Weighted(f.equal)), context).table
    cuts = distances_from_cut(selector, context, selection, selection.index.tolist())
    return [cuts["places_from_cut"].get(code(number)) for number in range(1, 11)]


def test_with_plain_ranks_the_cut_lies_after_the_last_seat():
    assert places(Top(4, by=f.total_cap)) == [4, 3, 2, 1, -1, -2, -3, -4, -5, -6]


def test_a_buffer_moves_the_cut_apart_for_members_and_newcomers():
    found = places(Top(4, by=f.total_cap, buffer=(3, 6)), incumbents=[1, 2, 3, 5])
    assert (found[3], found[4]) == (-1, 2)


def test_under_a_turnover_limit_a_newcomer_has_to_pass_the_last_entrant():
    found = places(Top(4, by=f.total_cap, max_turnover=0.25), incumbents=[7, 8, 9, 10])
    assert found[:4] == [1, -1, -2, -3]


def test_under_quotas_only_the_sectors_own_stocks_are_rivals():
    found = places(
        Quotas(2, f.total_cap, f.sector, share=f.equal), industries=dict.fromkeys([1, 6, 7, 8, 9], "40")
    )
    assert (found[0], found[1], found[2], found[5]) == (5, 1, -1, -5)


def test_orders_are_in_lots_and_volume_is_in_todays_shares():
    closes = {"A": [10, 10, 5, 5], "688": [7, 7, None, 7], "H": [8, None, None, None]}
    tiny = market(closes, [shares("A", 2, 2000)], [action("A", 2, bonus=1.0)])
    table = orders(tiny, day(3), pd.Series({"A": 0.0151, "688": -0.0151, "H": 0.0}), 100_000)
    assert table["shares_to_trade"].tolist() == [300, -216, 0]
    # Each bar has a volume of 100, which before A's bonus is 200 of today's shares.
    assert table["days_of_volume"].tolist() == approx([2, 2.16, 0])
