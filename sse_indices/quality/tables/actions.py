"""Checks on `actions` and `corporate_events` alone, and their terms by ex-date for the other checks."""

from __future__ import annotations

import pandas as pd

from sse_indices.calc.events.listed import listed_table
from sse_indices.calc.events.types import CodeChange, Merger, ReverseSplit
from sse_indices.model.market import Market, price_free
from sse_indices.model.tables import EVENT_TYPES
from sse_indices.model.timeline import Timeline
from sse_indices.quality.findings import Severity
from sse_indices.quality.rules import Rule, between, in_order, one_of

_TERMS = ["cash", "bonus", "rights", "rights_price"]
_FEWEST_DIVIDENDS = 30


def _repeated(rows: pd.DataFrame) -> pd.Series:
    pays = rows["ex_date"].notna() & (rows[["cash", "bonus", "rights"]] > 0).any(axis=1)
    return pays & rows.duplicated(["code", "ex_date", *_TERMS])


@price_free
def entitlements(market: Market) -> Timeline:
    """What one share receives on each ex-date. `growth` is what one share has become by then."""
    rows = market.table("actions").fillna(dict.fromkeys(_TERMS, 0.0))
    repeated = rows[_repeated(rows)]
    twice = pd.MultiIndex.from_arrays(
        [repeated["code"], market.calendar.each_after(repeated["ex_date"].to_numpy(), 0)]
    )
    days = market.derived(listed_table).rename(columns={"subscribed": "paid"})
    factor = days["factor"].where(days["factor"].between(1e-3, 1e3), 1.0)
    days = days.assign(
        bonus=days["factor"] - 1 - days["rights"],
        factor=factor,
        growth=factor.groupby(days["code"]).cumprod(),
        repeats=pd.MultiIndex.from_frame(days[["code", "ex_date"]]).isin(twice).astype(int),
    )
    return Timeline(days, "ex_date")


def figures(rows: pd.DataFrame, market: Market) -> pd.DataFrame:
    """Adds the median dividend of the row's year, and the median share of profit that it pays out."""
    reports = market.table("financials")
    annual = Timeline(reports[reports["period_end"].dt.month == 12], "period_end")
    day = rows["ex_date"].fillna(rows["day"]).fillna(pd.Timestamp(0))
    shares = Timeline(market.table("shares")).at("total_shares", rows["code"], day)
    cash = rows["cash"].where(rows["cash"] > 0)
    payout = (cash * shares / annual.at("net_profit", rows["code"], day)).where(lambda share: share > 0)
    year = day.dt.year
    enough = cash.notna() & (cash.groupby(year).transform("count") >= _FEWEST_DIVIDENDS)
    return rows.assign(
        usual_cash=cash.groupby(year).transform("median").where(enough),
        usual_payout=payout.groupby(year).transform("median"),
    )


RULES = (
    Rule(
        "action_terms",
        Severity.INVALID,
        lambda rows: (rows[["cash", "rights", "rights_price"]] < 0).any(axis=1) | (rows["bonus"] <= -1),
        "cash {cash:g}, bonus {bonus:g}, rights {rights:g} at {rights_price:g}: only a consolidation"
        " is negative, as a bonus above -1",
        expects="an action's terms to be possible",
    ),
    Rule(
        "cash_unit",
        Severity.BLOCK,
        lambda rows: (rows["usual_cash"] > 0.6) & ~(rows["usual_payout"] < 1.5),
        "cash is {cash:g} and the year's median dividend {usual_cash:.2f} CNY a share, more than companies"
        " earn; cash looks like an amount per 10 shares",
        expects="a year's dividends to be per share",
    ),
    Rule(
        "cash_size",
        Severity.BLOCK,
        between("cash", high=200),
        "cash is {cash:,.2f} CNY a share; it looks like the total paid, or an amount per 10 shares",
    ),
    Rule(
        "bonus_size",
        Severity.BLOCK,
        between("bonus", high=4.5),
        "bonus is {bonus:g} new shares for each share; it looks like a figure per 10 shares",
    ),
    Rule(
        "rights_terms",
        Severity.BLOCK,
        # No share is issued below its par value, as a rule 1 CNY.
        lambda rows: (
            (rows["rights"] > 1.4)
            | ((rows["rights"] >= 1) & rows["rights_price"].between(0, 1, inclusive="neither"))
        ),
        "{rights:g} rights shares for each share at {rights_price:g} CNY; rights and rights_price look"
        " swapped, or rights is per 10 shares",
        expects="a rights issue's terms to be plausible",
    ),
    Rule(
        "rights_price",
        Severity.WARNING,
        lambda rows: (rows["rights"] > 0) & ~(rows["rights_price"] > 0),
        "a rights issue of {rights:g} for each share has no rights_price",
        expects="a rights issue to have a price",
    ),
    Rule(
        "repeated_action",
        Severity.WARNING,
        _repeated,
        "two rows pay cash {cash:g} and bonus {bonus:g} on one ex-date and are added up;"
        " they may be stages of one payment",
        expects="an action to be listed once",
    ),
    Rule(
        "late_announcement",
        Severity.WARNING,
        in_order("announce_date", "ex_date"),
        "announced on {announce_date}, after its ex-date {ex_date}",
    ),
)


STATED_RULES = (
    Rule(
        "event_type",
        Severity.INVALID,
        one_of("event_type", EVENT_TYPES),
        f"the event_type is '{{event_type}}', not one of {', '.join(EVENT_TYPES)}",
    ),
    Rule(
        "event_terms",
        Severity.INVALID,
        lambda rows: (
            (rows[["ratio", "price"]] <= 0).any(axis=1)
            | ((rows["event_type"] == ReverseSplit.word) & (rows["ratio"] >= 1))
        ),
        "ratio {ratio:g}, price {price:g}: each must be empty or above zero, and a reverse split's ratio is"
        " below 1, such as 0.125 where eight shares become one",
        expects="an event's terms to be possible",
    ),
    Rule(
        "event_counterparty",
        Severity.INVALID,
        lambda rows: (
            rows["event_type"].isin([Merger.word, CodeChange.word])
            & (rows["counterparty"].isna() | (rows["counterparty"] == rows["code"]))
        ),
        "a merger needs the acquirer as its counterparty, and a code change the new code",
        expects="a merger or a code change to name the other stock",
    ),
)
