"""Stocks that enter between reviews: their weight factors, and their standing at the next review."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from sse_indices.calc.holdings import Change
from sse_indices.calc.index_shares import ShareRule
from sse_indices.review.context import Figure, SelectionContext
from sse_indices.review.measures.facts import Facts


def protected(
    context: SelectionContext, appointed: Mapping[str, pd.Timestamp], excluded: Collection[str] = ()
) -> frozenset[str]:
    """Members that were named for their seats too late for the review's window to judge them.

    `excluded` are the codes of the parents whose members the index leaves out.
    """
    facts = context.facts
    late = {
        code
        for code, day in appointed.items()
        if day > facts.review.cut_off or not facts.averages["days"].get(code, 0) > 0
    }
    for parent, members in context.parents.items():
        late = late - members if parent in excluded else late & members
    return context.incumbents & late


def at_group_factors(
    changes: list[Change], factors: pd.Series, context: SelectionContext, by: Figure
) -> list[Change]:
    """Give each entrant the weight factor of its group's uncapped members."""
    groups = context.values(by)
    largest = groups.map(factors.groupby(groups).max()).fillna(factors.median())
    return [replace(change, weight_factor=float(largest.get(change.entrant, 1.0))) for change in changes]


def mean_weight_factor(entrant: str, factors: pd.Series, facts: Facts, rule: ShareRule) -> float:
    """The factor at which `entrant` weighs as much as the mean member, at the closes of `facts`."""
    codes = sorted({*factors.index, entrant})
    caps = facts.closes(codes) * facts.index_shares(codes, rule)
    return float((caps * factors).mean() / caps[entrant])
