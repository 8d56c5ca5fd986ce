"""What each stock or sector gave to an index's price return.

On each day a member adds (close - opening price) x index shares x weight factor / divisor to the level.
Reviews and events change the divisor and not the level, so these points add up to the level's change over any
days, with nothing to smooth. Only a leaver's exit price moves the level otherwise, and that goes to the leaver.
"""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from sse_indices.errors import UsageError
from sse_indices.model.sectors import SECTOR_NAMES, UNCLASSIFIED
from sse_indices.reports.history import IndexHistory
from sse_indices.reports.membership import industries_at, names_at
from sse_indices.review.measures.security_status import csi_sectors

GROUPINGS = ("stock", "sector")
_FLOAT_NOISE = 1e-12


def attribution(history: IndexHistory, start: date, end: date, by: str = "stock") -> pd.DataFrame:
    """Each stock's or sector's contribution from the close of `start` to that of `end`, the largest first.

    A holiday stands for the close before it.

    `average_weight` is the mean opening weight over all the days, and `return` is the price return while a member.
    """
    if by not in GROUPINGS:
        raise UsageError(f"by is {by!r}; use {' or '.join(GROUPINGS)}.")
    levels = _closes(history, start, end)
    moves = _moves(history, levels)
    if by == "sector":
        moves["code"] = csi_sectors(industries_at(history.labels, moves["code"], moves["date"]))
    daily = moves.groupby(["code", "date"], dropna=False).sum().reset_index()
    daily["growth"] = 1 + daily["points"] / daily["invested"]
    groups = daily.groupby("code", dropna=False)
    table = pd.DataFrame(
        {
            "day": groups["date"].max(),
            "average_weight": groups["weight"].sum() / (len(levels) - 1),
            "return": groups["growth"].prod() - 1,
            "contribution_bp": groups["points"].sum() / levels["level"].iloc[0] * 1e4,
        }
    ).reset_index()
    codes, last_days = table["code"], table.pop("day")
    if by == "sector":
        table.insert(1, "name", [SECTOR_NAMES.get(code, UNCLASSIFIED) for code in codes])
    else:
        table.insert(1, "name", names_at(history.labels, codes, last_days))
    return table.sort_values(["contribution_bp", "code"], ascending=[False, True], ignore_index=True)


def _closes(history: IndexHistory, start: date, end: date) -> pd.DataFrame:
    """The levels from the close that stood on `start` to the one that stood on `end`."""
    levels, last = history.levels, history.close_on(None)
    first_at, last_at = (int((levels.index <= pd.Timestamp(day)).sum()) - 1 for day in (start, end))
    if first_at < 0 and start != date.min:
        raise history.no_close(f" by {start:%Y-%m-%d}")
    if date.max != end and pd.Timestamp(end) > last and history.labels.calendar.on_or_before(end) > last:
        raise history.no_close(f" on {end:%Y-%m-%d}")
    return levels.iloc[max(first_at, 0) : max(last_at, 0) + 1]


def _moves(history: IndexHistory, levels: pd.DataFrame) -> pd.DataFrame:
    """By day and stock: the index points that it opened with and those that it added, and its opening weight."""
    first, last = levels.index[0] + pd.Timedelta(days=1), levels.index[-1]
    base_value = levels["level"].iloc[0] * levels["divisor"].iloc[0] / levels["market_cap"].iloc[0]
    members = history.members(first, last, ("close", "reference_price", "index_shares", "weight_factor"))
    divisors = levels["divisor"].reindex(members["date"]).to_numpy()
    per_yuan = members["index_shares"] * members["weight_factor"] * base_value / divisors
    invested = members["reference_price"] * per_yuan
    moves = members[["date", "code"]].assign(
        invested=invested,
        points=members["close"] * per_yuan - invested,
        weight=invested / invested.groupby(members["date"]).transform("sum"),
    )
    return pd.concat([moves, _exits(history, levels, base_value)], ignore_index=True)


def _exits(history: IndexHistory, levels: pd.DataFrame, base_value: float) -> pd.DataFrame:
    """The moves of members that left at another price than their last close."""
    steps = history.divisor_changes(levels.index[0] + pd.Timedelta(days=1), levels.index[-1])
    before, after = (steps[f"market_cap_{side}"] / steps[f"divisor_{side}"] for side in ("before", "after"))
    moved = np.abs(after / before - 1) > _FLOAT_NOISE
    exits = steps.loc[moved, ["date", "code"]].assign(points=(after - before)[moved] * base_value, weight=0.0)
    eves = levels.index[levels.index.get_indexer(exits["date"]) - 1]
    weights = [
        history.members(eve, eve, ["weight"]).set_index("code")["weight"].get(code, np.nan)
        for eve, code in zip(eves, exits["code"], strict=True)
    ]
    invested = levels["level"].reindex(eves).to_numpy() * np.array(weights, dtype=float)
    return pd.DataFrame(exits.assign(invested=invested))
