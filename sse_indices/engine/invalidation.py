"""Work out which results a change to an input table makes out of date, and describe that change."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from sse_indices.engine.difference import Difference
from sse_indices.engine.ledger import Ledger
from sse_indices.engine.staleness import last_frozen_day, mark_stale, thaw, thaw_members
from sse_indices.engine.state import BEGINNING, Invalidation
from sse_indices.model.tables import OFFICIAL_MEMBERS, PRICES, REVIEWS, Kind, Stage, Table, Usage

# The stages behind each field of an `Invalidation`. Weights can be set between reviews, by the levels stage.
_STAGES = {
    "price_checks": {Stage.PRICE_CHECKS},
    "universes": {Stage.UNIVERSE},
    "cut_offs": {Stage.CUT_OFF},
    "effectives": REVIEWS,
    "levels": {Stage.LEVELS, Stage.WEIGHTS},
}
# A close sets an entrant's weight some days before the stock enters.
_WEIGHED_AHEAD = pd.Timedelta(days=14)


def outdate(ledger: Ledger, difference: Difference, named: Difference | None = None) -> None:
    """Mark the results that changed input rows can affect as out of date. The cause cites `named`, if given."""
    invalidation = invalidation_of(ledger, difference)
    if _read_by_levels(difference.table) and invalidation.levels and (frozen := last_frozen_day(ledger)):
        _thaw_corrected(ledger, difference, frozen)
    mark_stale(ledger, invalidation, cause_of(named or _corrections(ledger, difference)))


def _usages(table: Table) -> list[Usage]:
    if table.usage is None:
        raise NotImplementedError(
            f"The table {table.name} declares no usage, so a change to it would restate nothing. "
            "Give it one in sse_indices/model/tables.py."
        )
    return [table.usage, *table.usage.also]


def _read_by_levels(table: Table) -> bool:
    return Stage.LEVELS in _usages(table)[0].read_by


def _first_days(ledger: Ledger, usage: Usage, rows: pd.DataFrame) -> pd.Series:
    """For each changed row that the usage is about, the first day on which it counts."""
    rows = usage.rows(rows, ledger.market) if usage.rows else rows
    return rows[list(usage.since)].min(axis=1).dropna() - pd.Timedelta(days=usage.days_before)


def invalidation_of(ledger: Ledger, difference: Difference) -> Invalidation:
    table, rows = difference.table, difference.rows
    usages = _usages(table)
    if table.official and not ledger.configuration.uses_official_lists:
        return Invalidation()
    days = [_first_days(ledger, usage, rows) for usage in usages]
    return _combined([(u, each.min().date()) for u, each in zip(usages, days, strict=True) if len(each)])


def invalidation_of_list(day: date | None) -> Invalidation:
    """The results that an official member list of `day` can affect. With no day, those that any list can."""
    usages = _usages(OFFICIAL_MEMBERS)
    return _combined([(u, day - timedelta(days=u.days_before) if day else BEGINNING) for u in usages])


def _combined(reaches: Sequence[tuple[Usage, date]]) -> Invalidation:
    return Invalidation(
        **{
            field: min((day for usage, day in reaches if usage.read_by & stages), default=None)
            for field, stages in _STAGES.items()
        }
    )


def _corrections(ledger: Ledger, difference: Difference) -> Difference:
    """Narrow a difference to the rows that can affect a published level, if there are any.

    A correction often arrives with a new day's rows, which should not be named as the cause of a restatement.
    """
    last_days = [index.last_day for index in ledger.indices.values() if index.last_day]
    last, usages = pd.Timestamp(max(last_days, default=BEGINNING)), _usages(difference.table)
    rows, split = difference.rows, len(difference.gone)
    days = pd.concat([_first_days(ledger, replace(usage, days_before=0), rows) for usage in usages])
    early = rows.assign(early=rows.index.isin(days.index[days <= last]))
    if not early["early"].any():
        return difference
    named = early.groupby(list(difference.table.key), dropna=False)["early"].transform("any").to_numpy()
    return replace(difference, gone=difference.gone[named[:split]], new=difference.new[named[split:]])


def _thaw_corrected(ledger: Ledger, difference: Difference, frozen: date) -> None:
    """Unfreeze the days that the changed rows affect. A stock's row counts only where it was a member."""
    table, rows = difference.table, difference.rows
    days = _first_days(ledger, replace(_usages(table)[0], days_before=0), rows)
    # An official snapshot counts from the next day.
    days += pd.Timedelta(days=int(table.official))
    days = days[days <= pd.Timestamp(frozen)]
    if days.empty:
        return
    if table.official or "code" not in rows:
        thaw(ledger, days.min().date())
        return
    spans = days.groupby(rows["code"]).agg(["min", "max"])
    last = spans["max"] + _WEIGHED_AHEAD if table is PRICES else pd.Series(pd.Timestamp(frozen), spans.index)
    thaw_members(ledger, list(zip(spans.index, spans["min"].dt.date, last.dt.date, strict=True)))


def cause_of(difference: Difference) -> str:
    """Name the first changed row, such as `prices corrected: 600000.SH 2020-03-02 close 10.5 -> 10.55`."""
    table = difference.table
    dated = [column.name for column in table.columns if column.kind is Kind.DATE]
    rows = difference.rows
    first = rows.sort_values([*dated, *(name for name in table.key if name not in dated)]).head(1)
    versions = rows.merge(first[list(table.key)])
    what = " ".join(
        _shown(first[name].iloc[0]) for name in table.names if name in table.key and first[name].notna().all()
    )
    if len(versions) == 2:
        old, new = versions.iloc[0], versions.iloc[1]
        differing = [name for name in table.names if _shown(old[name]) != _shown(new[name])]
        verb, what = (
            "corrected",
            what + "".join(f" {n} {_shown(old[n])} -> {_shown(new[n])}" for n in differing),
        )
    else:
        verb = "withdrawn" if first.index[0] < len(difference.gone) else "arrived late"
    others = len(rows.drop_duplicates(list(table.key))) - 1
    return f"{table.name} {verb}: {what}" + (f", and {others} more rows" if others else "")


def _shown(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return "empty" if pd.isna([value])[0] else f"{value:.12g}" if isinstance(value, float) else str(value)
