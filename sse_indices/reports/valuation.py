"""An index's P/E, P/B and dividend yield on each day, from what was public on that day.

Each member's profit, equity and dividends are divided by its close times all its shares, and these yields are
averaged by index weight over the members that have the figure. P/E and P/B are the inverses. Losses count.
"""

from __future__ import annotations

from collections import defaultdict
from datetime import date
from math import isnan, nan

import numpy as np
import pandas as pd

from sse_indices.calc.share_history import share_history
from sse_indices.model.timeline import Timeline, day_numbers
from sse_indices.reports.history import IndexHistory
from sse_indices.review.measures.accounts import Accounts

COLUMNS = ["index_code", "date", "pe", "pb", "dividend_yield", "coverage"]
# An annual report serves for 16 months, until the next is due. A figure that is older is missing data.
_OLDEST = pd.DateOffset(months=18)
_WRONG_UNIT = 10


def valuation(history: IndexHistory, start: date, end: date) -> pd.DataFrame:
    """Daily P/E, P/B and dividend yield. A ratio is empty where the members' sum is not positive.

    `coverage` is the weight of the members whose profit and equity are known.
    """
    members = history.members(start, end, ("close", "weight"))
    members = members[history.levels["traded"].reindex(members["date"]).to_numpy()]
    if members.empty:
        return pd.DataFrame(columns=COLUMNS)
    codes, days, weights = members["code"], members["date"], members["weight"]
    accounts = Accounts(history.market, pd.Index(codes.unique()), days.max())
    company_values = members["close"] * history.market.derived(share_history).at("total_shares", codes, days)
    figures = {name: _public(accounts.reports, name, codes, days) for name in ("net_profit", "equity")}
    figures["dividends"] = _paid_in_a_year(accounts.payments, codes, days)
    yields = pd.DataFrame(figures, members.index).div(company_values, axis=0)
    weighted, known = (part.mul(weights, axis=0).groupby(days).sum() for part in (yields, yields.notna()))
    means = weighted / known
    table = {
        "index_code": history.code,
        "pe": 1 / means["net_profit"].where(means["net_profit"] > 0),
        "pb": 1 / means["equity"].where(means["equity"] > 0),
        "dividend_yield": means["dividends"],
        "coverage": (weights * yields.notna().all(axis=1)).groupby(days).sum().clip(upper=1),
    }
    return pd.DataFrame(table).reset_index()[COLUMNS]


def _public(reports: pd.DataFrame, column: str, codes: pd.Series, days: pd.Series) -> np.ndarray:
    """For each stock and day, the latest equity or the trailing profit that was public."""
    reports = reports.dropna(subset=column)
    known: dict[str, dict[int, float]] = defaultdict(dict)
    states = []
    for code, quarter, value in zip(*(reports[n].tolist() for n in ("code", "quarter", column)), strict=True):
        # In order of publication, so a restatement replaces the figure from its own day on.
        (own := known[code])[quarter] = value
        states.append(_trailing(own) if column == "net_profit" else (max(own), own[max(own)]))
    quarters, values = np.array(states, dtype=float).reshape(-1, 2).T
    timeline = Timeline(
        reports[["code", "public"]].astype({"code": "str"}).assign(q=quarters, v=values), "public"
    )
    found, oldest = timeline.positions(codes, day_numbers(days)), (days - _OLDEST).dt
    recent = timeline.numbers("q", found) >= (oldest.year * 4 + oldest.quarter - 1).to_numpy()
    return np.where(recent, timeline.numbers("v", found), nan)


def _trailing(to_date: dict[int, float]) -> tuple[int, float]:
    """The last quarter and profit of the latest twelve months: the last year, plus this year so far, less last
    year's same part. Without those reports it is the last fiscal year. Quarters count from the year 0."""
    last = max(to_date)
    rest = 0.0 if last % 4 == 3 else to_date.get(last // 4 * 4 - 1, nan) - to_date.get(last - 4, nan)
    if not isnan(rest) and not (rest and _in_wrong_unit(to_date, last - 4)):
        return last, to_date[last] + rest
    year_end = max((quarter for quarter in to_date if quarter % 4 == 3), default=-1)
    return year_end, to_date.get(year_end, nan)


def _in_wrong_unit(to_date: dict[int, float], quarter: int) -> bool:
    """Whether a part of a year dwarfs every other report, the whole of that year included."""
    return all(
        abs(to_date[quarter]) > _WRONG_UNIT * abs(to_date[other]) for other in to_date if other != quarter
    )


def _paid_in_a_year(payments: pd.DataFrame, codes: pd.Series, days: pd.Series) -> np.ndarray:
    """For each stock and day, the gross cash on all its shares that went ex in the twelve months to that day."""
    paid = payments.dropna(subset=["ex_date", "amount"]).sort_values("ex_date")
    totals = Timeline(paid.assign(total=paid.groupby("code")["amount"].cumsum()), "ex_date")
    now, then = (
        np.nan_to_num(totals.at("total", codes, day)) for day in (days, days - pd.DateOffset(years=1))
    )
    return np.asarray(now - then)
