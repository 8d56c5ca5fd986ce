"""Corporate actions from all files, so that each payment counts exactly once.

A row may state two things, a dividend (cash and bonus) and a rights issue. They are merged apart.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from sse_indices.errors import Fault
from sse_indices.model.tables import ACTIONS
from sse_indices.sources.files.faults import OddRow
from sse_indices.sources.files.merge import describe_conflict, keep_highest, listed, show

_Row = dict[Any, Any]
_KEY = list(ACTIONS.key)
_EVENT = ["code", "ex_date"]
_DIVIDEND = ["cash", "bonus"]
_RIGHTS = ["rights", "rights_price"]
_DATES = ["announce_date", "period_end"]
# Rows of one ex-date that are compared in pairs.
_RIVALS = 10
# Amounts this close are two versions of one payment: revised or net of tax within a period, rounded across two.
_CLOSE_IN_A_PERIOD, _CLOSE_ACROSS_PERIODS = 0.12, 0.01
# An annual dividend is proposed within this many days of the year's end.
_ANNUAL_DAYS = 182


def merge_actions(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[Fault]]:
    """Merge all files' actions, and return the good rows and the faults. An ex-date with a fault is left out whole."""
    unreadable = _unmended(frame[frame["fault"].notna()], frame[frame["fault"].isna()])
    frame = frame[frame["fault"].isna()].sort_values([*_KEY, *_DIVIDEND], kind="stable", ignore_index=True)
    pays, offers = frame[_DIVIDEND].ne(0).any(axis=1), frame["rights"].fillna(0) != 0
    # A row of zeros takes part in overriding, which is how a later folder withdraws an action.
    dividends, repeats = _without_repeats(_standing(frame[pays | ~offers], _DIVIDEND))
    withdrawn = ~pays & ~offers & frame["ex_date"].notna()
    rights = _standing(frame[offers | withdrawn], _RIGHTS)
    rights = rights[offers[rights.index]].drop_duplicates([*_EVENT, *_RIGHTS])
    disagreements, sums = _compare(dividends, rights)
    causes = pd.concat([unreadable.rename(columns={"fault": "cause"}), disagreements])

    rights_on_key = rights.drop_duplicates(_KEY).assign(cash=0.0, bonus=0.0)
    dividends.loc[offers[dividends.index], _RIGHTS] = 0.0
    parts = pd.concat([dividends, rights_on_key], ignore_index=True)
    shared = parts.duplicated(_KEY, keep=False)
    groups = parts[shared].groupby(_KEY, dropna=False)
    # Rounded, so that 0.1 and 0.2 make the 0.3 that one row would have said.
    parts.loc[shared, _DIVIDEND] = groups[_DIVIDEND].transform("sum").round(12)
    parts.loc[shared, _RIGHTS] = groups[_RIGHTS].transform("last", skipna=False)
    in_doubt = pd.MultiIndex.from_frame(causes[_EVENT].dropna())
    parts = parts[~pd.MultiIndex.from_frame(parts[_EVENT]).isin(in_doubt)]
    odd = [OddRow(**vars(fault)) for fault in listed(pd.concat([repeats, sums]), ACTIONS.name)]
    return parts.drop_duplicates(_KEY).sort_values(_KEY, ignore_index=True), [
        *listed(causes, ACTIONS.name),
        *odd,
    ]


def _unmended(bad: pd.DataFrame, good: pd.DataFrame) -> pd.DataFrame:
    """The unreadable rows that no later folder replaces. A proposal also yields to its period's payment."""
    if bad.empty:
        return bad
    rows = bad.reset_index(names="at")
    dated = rows.dropna(subset="ex_date").merge(good, on=_EVENT, suffixes=("", "_good"))
    proposed = rows[rows["ex_date"].isna() & rows["period_end"].notna()].merge(
        good, on=["code", "period_end"], suffixes=("", "_good")
    )
    replaced = (proposed["rank_good"] > proposed["rank"]) | proposed["ex_date_good"].notna()
    return bad.drop([*{*dated.loc[dated["rank_good"] > dated["rank"], "at"], *proposed.loc[replaced, "at"]}])


def _standing(rows: pd.DataFrame, amounts: list[str]) -> pd.DataFrame:
    """The rows that no later folder, later stage or implementation has replaced."""
    dated = rows[rows["ex_date"].notna()]
    done = _inherit_dates(keep_highest(dated, _EVENT, "rank"), dated)
    proposed = rows[rows["ex_date"].isna()]
    # Proposals are told apart by their period, or by their day where they have none.
    proposed = proposed.assign(
        subject=proposed["period_end"].fillna(proposed["announce_date"]),
        announced=proposed["announce_date"].fillna(pd.Timestamp(1900, 1, 1)),
    )
    proposed = keep_highest(proposed, ["code", "subject"], "rank", "announced", "priority")
    return pd.concat([done, proposed[~_implemented(proposed, done, amounts)][rows.columns]])


def _inherit_dates(done: pd.DataFrame, dated: pd.DataFrame) -> pd.DataFrame:
    """A correction that gives only amounts keeps the dates of the one row that it replaces."""
    replaced = keep_highest(dated.drop(done.index).dropna(subset=_DATES, how="all"), _EVENT, "rank")
    replaced = replaced.drop_duplicates(_KEY).drop_duplicates(_EVENT, keep=False)
    before = done[_EVENT].merge(replaced[_KEY], how="left", on=_EVENT).set_axis(done.index)
    return done.assign(**{name: done[name].fillna(before[name]) for name in _DATES})


def _implemented(proposed: pd.DataFrame, done: pd.DataFrame, amounts: list[str]) -> pd.Series:
    pairs = proposed.reset_index(names="at").merge(done, on="code", suffixes=("", "_done"))
    alike = pairs[amounts[0]] == pairs[f"{amounts[0]}_done"]
    if amounts == _DIVIDEND:
        alike &= pairs["bonus"] == pairs["bonus_done"]
    wait = (pairs["ex_date_done"] - pairs["announce_date"].fillna(pairs["period_end"])).dt.days
    no_period = pairs["period_end"].isna() | pairs["period_end_done"].isna()
    same_day = pairs["announce_date"] == pairs["announce_date_done"]
    found = (pairs["period_end"] == pairs["period_end_done"]) | (
        no_period & (same_day | (alike & wait.between(0, 300)))
    )
    return proposed.index.to_series().isin(pairs.loc[found, "at"])


def _without_repeats(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Equal amounts on one ex-date are one payment, unless they differ in their period and in something else.

    Cash and bonus are compared apart, since some vendors give each a row. Also returns the repeats that were
    listed under another period, each with a cause.
    """
    rows = rows[rows[_DIVIDEND].ne(0).any(axis=1)]
    rows = rows[rows["ex_date"].notna() | ~rows.duplicated([*_KEY, *_DIVIDEND])].copy()
    rivals = _rivals(rows)
    if rivals.empty:
        return rows, rivals.assign(cause="")
    rivals, notable = _likeliest_first(rivals), []
    for name in _DIVIDEND:
        paying, payment = rivals[rivals[name] != 0], [*_EVENT, name]
        first = paying.groupby(payment)[[*_DATES, *_DIVIDEND, "place", "row"]].transform("first")
        differs = paying[_DATES].ne(first[_DATES]) & paying[_DATES].notna()
        new_period = differs["period_end"] & ~paying.duplicated([*payment, "period_end"])
        new_terms = differs["announce_date"] | paying[_DIVIDEND].ne(first[_DIVIDEND]).any(axis=1)
        repeat = paying.duplicated(payment) & ~(new_period & new_terms)
        rows.loc[paying.index[repeat], name] = 0.0
        twice = paying[repeat & new_period]
        causes = [
            f"{name} {show(row[name])} going ex on {show(row['ex_date'])} is listed for {show(row['period_end'])} "
            f"and, in {kept['place']}, row {kept['row']}, for {show(kept['period_end'])}; it was counted once"
            for row, kept in zip(
                twice.to_dict("records"), first.loc[twice.index].to_dict("records"), strict=True
            )
        ]
        notable.append(twice.assign(cause=causes))
    return rows[rows[_DIVIDEND].ne(0).any(axis=1)], pd.concat(notable)


def _rivals(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that share an ex-date with another of their stock."""
    return rows[rows["ex_date"].notna() & rows.duplicated(_EVENT, keep=False)]


def _likeliest_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows of one payment by how likely their period is: the year just ended, else the last quarter."""
    period = rows["period_end"]
    wait = (rows["announce_date"].fillna(rows["ex_date"]) - period).dt.days
    order = pd.DataFrame(
        {
            "annual": period.dt.is_year_end & wait.between(0, _ANNUAL_DAYS),
            "quarter": period.dt.is_quarter_end & (wait > 0),
            "period": period,
            "announced": rows["announce_date"].notna(),
        }
    )
    return rows.loc[order.sort_values(list(order.columns), ascending=False, kind="stable").index]


def _compare(dividends: pd.DataFrame, rights: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that contradict another of their ex-date, and those that are added to one. Each has a cause.

    One file may list two payments for a day. Two files that differ on a period's are two versions of one.
    """
    if _rivals(dividends).empty and _rivals(rights).empty:
        return dividends[:0].assign(cause=""), dividends[:0].assign(cause="")
    paid, offered = _pairs(dividends), _pairs(rights)
    apart = (paid["period_end"] - paid["period_end_first"]).dt.days.fillna(0) != 0
    tolerance = apart.map({False: _CLOSE_IN_A_PERIOD, True: _CLOSE_ACROSS_PERIODS})
    overlap, close = pd.Series(False, paid.index), pd.Series(False, paid.index)
    for name in _DIVIDEND:
        both = paid[name] * paid[f"{name}_first"] != 0
        gap = (paid[name] - paid[f"{name}_first"]).abs() / paid[[name, f"{name}_first"]].abs().max(axis=1)
        overlap, close = overlap | both, close | (both & (gap > 0) & (gap <= tolerance))
    clash = close | (overlap & ~apart & (paid["place"] != paid["place_first"]))
    clashes = [_described(dividends, paid[clash], _conflict), _described(rights, offered, _conflict)]
    return pd.concat(clashes), _described(dividends, paid[overlap & ~clash], _sum)


def _pairs(rows: pd.DataFrame) -> pd.DataFrame:
    rows = _rivals(rows).reset_index(names="at").groupby(_EVENT).head(_RIVALS)
    both = rows.merge(rows, on=_EVENT, suffixes=("", "_first"))
    return both[both["at"] > both["at_first"]]


def _described(
    rows: pd.DataFrame, pairs: pd.DataFrame, describe: Callable[[_Row, _Row], str]
) -> pd.DataFrame:
    first, second = (rows.loc[pairs[name]] for name in ("at_first", "at"))
    return second.assign(cause=list(map(describe, first.to_dict("records"), second.to_dict("records"))))


def _conflict(first: _Row, second: _Row) -> str:
    return describe_conflict(ACTIONS, first, second)


def _sum(first: _Row, second: _Row) -> str:
    here, there = (
        " and ".join(f"{name} {show(row[name])}" for name in _DIVIDEND if row[name])
        for row in (second, first)
    )
    where = f"{first['place']}, row {first['row']}"
    return f"{here} going ex on {show(second['ex_date'])} was counted as well as {there} in {where}"
