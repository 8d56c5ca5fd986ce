"""Tiny markets with weight files. Days and stocks are those of the level calculation's tests."""

from dataclasses import replace

import pandas as pd

from sse_indices.calc.index_shares import FREE_FLOAT
from sse_indices.calc.period import Basket, calculate_period
from sse_indices.indices.sse_180 import SSE_180
from sse_indices.model.market import MemoryMarket
from sse_indices.model.tables import REFERENCE_TABLES
from sse_indices.review.official.basket import OfficialFiles
from sse_indices.review.periods import Period
from sse_indices.review.schedule import Review
from tests.calc.helper import START, day

OWN, OTHER = "000015", "000016"


def file(index_code, number, **weights):
    rows = {"index_code": index_code, "date": day(number), "code": list(weights)}
    return pd.DataFrame(rows | {"weight": list(weights.values())})


def with_tables(market, **more):
    tables = {name: market.table(name) for name in REFERENCE_TABLES}
    return MemoryMarket(tables | {"prices": market.bars(*market.price_days[[0, -1]])} | more)


def with_files(market, *files, **more):
    return with_tables(market, official_weights=pd.concat(files), **more)


def files_of(market, last_day=None, weights=True, floats=False):
    review = Review("2020-06", day(-300), day(-40), day(0), day(1))
    period = Period(review, replace(SSE_180.rules, shares=FREE_FLOAT), day(0), day(50))
    return OfficialFiles(market, OWN, period, last_day or market.price_days[-1], weights, floats)


def follow(market, members="AB", changes=(), reweigh=None, **options):
    """The period from day 0, weighted by cap unless `members` gives factors."""
    factors = members if isinstance(members, dict) else dict.fromkeys(members, 1.0)
    files = files_of(market, **options)
    basket = Basket(day(0), day(0), factors, changes, FREE_FLOAT)
    basket = files.followed(basket, reweigh or (lambda readings: pd.Series(factors)))
    return calculate_period(market, basket, START, files.last_day, 1000)
