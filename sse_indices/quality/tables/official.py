"""Checks on the official tables. A finding's code is the index, and its day the snapshot's date."""

from __future__ import annotations

import pandas as pd

from sse_indices.model.published import PUBLISHED
from sse_indices.quality.findings import Severity
from sse_indices.quality.rules import Row, Rule, between, fold

_MEMBERS = {code: each.members for code, each in PUBLISHED.items() if each.members}
# A part of a weight file still shows the free float of its stocks.
_WHOLE_WEIGHTS = {code: count for code, count in _MEMBERS.items() if not PUBLISHED[code].shows_float}
_SNAPSHOT = ["index_code", "date"]
_NEIGHBOUR = pd.Timedelta(days=15)


def _spike(rows: pd.DataFrame) -> pd.Series:
    """Whether a level is far from each of its neighbours, of which it has at least two."""
    index, levels = rows.groupby("index_code"), ["level", "total_return"]
    near = far = rows[levels].notna() * 0
    for step in (-2, -1, 1, 2):
        close_by = (index["date"].shift(step) - rows["date"]).abs() <= _NEIGHBOUR
        ratio = fold(index[levels].shift(step)[close_by].reindex(rows.index) / rows[levels])
        near, far = near + ratio.notna(), far + (ratio > 1.5)
    return pd.Series(((near >= 2) & (far == near)).any(axis=1))


def _excess_members(rows: pd.DataFrame) -> pd.Series:
    due = rows["index_code"].map(_WHOLE_WEIGHTS if "weight" in rows else _MEMBERS).astype(float)
    return rows.groupby(_SNAPSHOT)["code"].transform("size") - due


def _wrong_count(row: Row) -> str:
    due = _MEMBERS[row["index_code"]]
    return f"the list has {due + row['value']:.0f} members, not {due}; it is cut short or mixes two dates"


def _wrong_sum(row: Row) -> str:
    cause = "they look like percentages" if 95 < row["value"] < 105 else "rows are missing or repeated"
    return f"the weights add up to {row['value']:.4g}, not 1; {cause}"


def _sum_of_weights(rows: pd.DataFrame) -> pd.Series:
    """Return each snapshot's sum of weights, or 1 for a smaller sum of an index that may have Shenzhen stocks."""
    total = rows.groupby(_SNAPSHOT)["weight"].transform("sum")
    return total.where(rows["index_code"].isin(_WHOLE_WEIGHTS) | (total > 1), 1.0)


_COUNT = Rule(
    "member_count",
    Severity.BLOCK,
    _excess_members,
    _wrong_count,
    bounds=(0, 0),
    expects="a list to have the index's number of members",
)
MEMBER_RULES = (_COUNT,)
WEIGHT_RULES = (
    _COUNT,
    Rule(
        "weight_sum",
        Severity.BLOCK,
        _sum_of_weights,
        _wrong_sum,
        bounds=(0.99, 1.01),
        expects="weights to add up to one",
    ),
    Rule("weight", Severity.INVALID, between("weight", 0), "{stock} has a weight of {weight:g}"),
)
LEVEL_RULES = (
    Rule(
        "level",
        Severity.INVALID,
        lambda rows: (rows["level"] <= 0) | (rows["total_return"] <= 0),
        "level {level:g}, total_return {total_return:g}: a level must be above zero",
        expects="levels to be above zero",
    ),
    Rule(
        "level_spike",
        Severity.BLOCK,
        _spike,
        "level {level:g} or total_return {total_return:g} is far from the days around it; it looks like a typo",
        expects="a level to be near its neighbours",
    ),
)
