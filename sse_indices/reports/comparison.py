"""Our levels, members and weights against the official ones."""

from __future__ import annotations

import numpy as np
import pandas as pd

BASIS_POINTS = 1e4
# A list may be dated on a holiday, and the longest is shorter than this.
_LONGEST_HOLIDAY = pd.Timedelta(days=14)
_DAY = "datetime64[us]"
_KEY = ["index_code", "date"]

_LIST_COLUMNS = {
    "index_code": "str",
    "date": _DAY,
    "member_overlap": "int64",
    "official_members": "int64",
    "weight_error": "float64",
    "missed": "str",
    "extra": "str",
}
_SUMMARY_COLUMNS = {
    "index_code": "str",
    "start": _DAY,
    "end": _DAY,
    "days": "int64",
    "rms_bp": "float64",
    "worst_bp": "float64",
    "worst_date": _DAY,
    "drift_bp": "float64",
    "total_return_rms_bp": "float64",
    "lists": "int64",
    "member_overlap": "Int64",
    "official_members": "Int64",
    "mean_overlap": "float64",
    "weight_error": "float64",
}


def daily_errors(levels: pd.DataFrame, official_levels: pd.DataFrame) -> pd.DataFrame:
    """Our return less the official one, in basis points, between consecutive days that both have."""
    return _errors(_paired(levels, official_levels))


def compare_lists(
    constituents: pd.DataFrame, official_members: pd.DataFrame, official_weights: pd.DataFrame
) -> pd.DataFrame:
    """One row per official list that `constituents` covers, on its date or the trading day before.

    `missed` are official members that we lack and `extra` the reverse, separated by spaces.
    `weight_error` is the median of |ours / official - 1| over the members in common.
    """
    members = _typed(constituents, "code", "weight")
    # Where both tables have the day, the weights are its list.
    weighed, named = _typed(official_weights, "code", "weight"), _typed(official_members, "code", "weight")
    lists = _weights_by_day(named) | _weights_by_day(weighed)
    ours = _weights_by_day(members)
    our_days = {str(code): pd.DatetimeIndex(d.unique()) for code, d in members.groupby("index_code")["date"]}
    rows = []
    for (index_code, day), theirs in sorted(lists.items()):
        days = our_days.get(str(index_code), pd.DatetimeIndex([]))
        days = days[(days <= day) & (days >= day - _LONGEST_HOLIDAY)]
        if days.empty:
            continue
        mine = ours[index_code, days.max()]
        missed, extra = theirs.index.difference(mine.index), mine.index.difference(theirs.index)
        error = _median((mine / theirs[theirs > 0] - 1).abs())
        rows.append(
            (
                index_code,
                day,
                len(theirs) - len(missed),
                len(theirs),
                error,
                " ".join(missed),
                " ".join(extra),
            )
        )
    return pd.DataFrame(rows, columns=list(_LIST_COLUMNS)).astype(_LIST_COLUMNS)


def compare(
    levels: pd.DataFrame,
    constituents: pd.DataFrame,
    official_levels: pd.DataFrame,
    official_members: pd.DataFrame,
    official_weights: pd.DataFrame,
) -> pd.DataFrame:
    """One row per index that has an official figure to compare with.

    `days` counts daily returns, from the close of `start` to that of `end`. `worst_bp` keeps its sign.
    `drift_bp` is our growth over the official growth, less 1. `member_overlap` and `official_members`
    are those of the latest list, and `weight_error` is the median of the lists' own.
    """
    rows: dict[str, dict[str, object]] = {}
    for code, paired in _paired(levels, official_levels).groupby("index_code"):
        rows[str(code)] = _level_summary(paired)
    for code, lists in compare_lists(constituents, official_members, official_weights).groupby("index_code"):
        rows.setdefault(str(code), {}).update(_list_summary(lists))
    filled = [{"index_code": code, "days": 0, "lists": 0} | row for code, row in sorted(rows.items())]
    return pd.DataFrame(filled, columns=list(_SUMMARY_COLUMNS)).astype(_SUMMARY_COLUMNS)


def _typed(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The key and `columns` in one set of types, whichever source they came from. An absent one is empty."""
    types = {"index_code": "str", "date": _DAY} | {c: "str" if c == "code" else "float64" for c in columns}
    return rows.reindex(columns=list(types)).astype(types)


def _paired(levels: pd.DataFrame, official_levels: pd.DataFrame) -> pd.DataFrame:
    ours, theirs = (_typed(rows, "level", "total_return") for rows in (levels, official_levels))
    paired = ours.merge(theirs, on=_KEY, suffixes=("", "_official"))
    return paired[(paired["level"] > 0) & (paired["level_official"] > 0)].sort_values(_KEY)


def _errors(paired: pd.DataFrame) -> pd.DataFrame:
    errors = paired[_KEY]
    for column, name in (("level", "error_bp"), ("total_return", "total_return_error_bp")):
        both = paired[[column, f"{column}_official"]]
        both = both[(both > 0).all(axis=1)]
        growth = both / both.groupby(paired["index_code"]).shift()
        errors[name] = ((growth[column] - growth[f"{column}_official"]) * BASIS_POINTS).reindex(errors.index)
    return errors.dropna(subset="error_bp").reset_index(drop=True)


def _level_summary(paired: pd.DataFrame) -> dict[str, object]:
    errors, ratio = _errors(paired), paired["level"] / paired["level_official"]
    summary = {"start": paired["date"].iloc[0], "end": paired["date"].iloc[-1], "days": len(errors)}
    if errors.empty:
        return summary
    worst = errors.iloc[int(errors["error_bp"].abs().argmax())]
    return summary | {
        "rms_bp": _rms(errors["error_bp"]),
        "worst_bp": worst["error_bp"],
        "worst_date": worst["date"],
        "drift_bp": (ratio.iloc[-1] / ratio.iloc[0] - 1) * BASIS_POINTS,
        "total_return_rms_bp": _rms(errors["total_return_error_bp"]),
    }


def _list_summary(lists: pd.DataFrame) -> dict[str, object]:
    return {
        "lists": len(lists),
        "member_overlap": lists["member_overlap"].iloc[-1],
        "official_members": lists["official_members"].iloc[-1],
        "mean_overlap": (lists["member_overlap"] / lists["official_members"]).mean(),
        "weight_error": _median(lists["weight_error"]),
    }


def _weights_by_day(rows: pd.DataFrame) -> dict[tuple[object, pd.Timestamp], pd.Series]:
    days = rows.set_index("code").groupby(_KEY)["weight"]
    return dict(iter(days))


def _rms(errors: pd.Series) -> float:
    return float((errors**2).mean() ** 0.5)


def _median(values: pd.Series) -> float:
    return float(values.median()) if values.notna().any() else np.nan
