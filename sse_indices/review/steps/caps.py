"""Weights under caps. Excess goes to the uncapped in proportion to their raw weights."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sse_indices.errors import DataError

_SLACK = 1e-12


def capped(raw: pd.Series, caps: pd.Series, total: float = 1.0) -> pd.Series:
    """min(cap, k x raw), with the k that makes them sum to `total`."""
    wanted, limit = raw.to_numpy(dtype=float), caps.reindex(raw.index).to_numpy(dtype=float)
    if limit.sum() < total - _SLACK:
        raise DataError(
            f"The caps cannot sum to {total:.0%}: under them the {len(raw)} members can weigh "
            f"only {limit.sum():.2%}."
        )
    free = np.ones(len(wanted), dtype=bool)
    weights = limit.copy()
    while free.any():
        scaled = wanted * (total - limit[~free].sum()) / wanted[free].sum()
        over = free & (scaled > limit)
        if not over.any():
            weights[free] = scaled[free]
            break
        free &= ~over
    return pd.Series(weights, raw.index)


def within_groups(raw: pd.Series, caps: pd.Series, groups: pd.Series, totals: pd.Series) -> pd.Series:
    """Each stock's weight when its group weighs its entry in `totals`, or all that its caps allow.

    Used as stock caps, these meet the group caps too, with the least relative entropy to `raw`.
    """
    parts = [
        capped(members, caps, min(totals.loc[str(group)], caps[members.index].sum()))
        for group, members in raw.groupby(groups)
    ]
    return pd.Series(pd.concat(parts), raw.index)


def largest_capped(
    raw: pd.Series, caps: pd.Series, weights: pd.Series, count: int, total: float
) -> pd.Series:
    """Stock caps under which the `count` largest of `weights` sum to `total`, and no other outgrows them."""
    largest = weights.nlargest(count).index
    shares = capped(raw[largest], caps, total)
    return shares.reindex(raw.index, fill_value=shares.min()).clip(upper=caps)
