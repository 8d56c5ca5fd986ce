"""From a review's members to target weights and weight factors."""

from __future__ import annotations

from collections.abc import Collection

import pandas as pd

from sse_indices.errors import DataError
from sse_indices.model.market import TEXT
from sse_indices.review.context import SelectionContext
from sse_indices.review.definition import Rules
from sse_indices.review.selection import Outcome

WEIGHT_COLUMNS = ["close", "index_shares", "target_weight", "weight_factor"]


def weigh(rules: Rules, context: SelectionContext, members: Collection[str], scores: pd.Series) -> Outcome:
    """Return the members' target weights and weight factors, at the closes of `context.facts.as_of`."""
    facts, codes = context.facts, pd.Index(sorted(members), dtype=TEXT, name="code")
    priced = codes
    if rules.weighting.neutral:
        for step in rules.universe:
            step.apply(context)
        context.verdicts.clear()
        priced = codes.union(context.pool)
    closes, shares = facts.closes(priced), facts.index_shares(priced, rules.shares)
    context.scores, context.index_caps = scores, closes * shares
    if unpriced := [code for code in codes if not context.index_caps[code] > 0]:
        raise DataError(
            f"No price or no floating shares on {facts.as_of:%Y-%m-%d} for {', '.join(unpriced)}."
        )
    estimated = facts.shares["float_estimated"].reindex(codes) > 0
    if rules.shares.floating == "free_float_shares" and estimated.any():
        context.warnings.append(
            f"No free float for {estimated.sum()} members, so their negotiable shares are used."
        )
    target = rules.weighting.weigh(context, codes)
    context.warnings += facts.take_warnings()
    factors = target / context.index_caps[codes]
    factors = factors / factors.max()
    # An uncapped member's factor is 1, not 1 less float noise.
    factors = factors.mask(factors > 1 - 1e-13, 1.0)
    table = pd.DataFrame(
        dict(zip(WEIGHT_COLUMNS, (closes[codes], shares[codes], target, factors), strict=True))
    )
    return Outcome(table.rename_axis("code"), context.verdicts, context.warnings)
