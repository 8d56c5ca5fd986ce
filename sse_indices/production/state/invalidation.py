"""Which results a change in an input table can touch, and how to name that change."""

from __future__ import annotations

from datetime import date, timedelta

import pandas as pd
from sqlalchemy import Connection

from sse_indices.calc.share_history import EARLY_DAYS
from sse_indices.model.tables import PRICES, REVIEWS, SECURITIES, Kind, Stage, Table, Usage
from sse_indices.review.measures.security_status import ST_PATTERN, legal_deadline
from sse_indices.store.configuration import read_configuration
from sse_indices.store.inputs import Difference, stocks_with_names
from sse_indices.store.staleness import (
    OFFICIAL_LISTS,
    Invalidation,
    invalidation_of_list,
    last_frozen_day,
    mark_stale,
    thaw,
    thaw_members,
)


def _first(*columns: pd.Series, less: int = 0) -> date | None:
    days = pd.concat(columns).dropna()
    return None if days.empty else days.min().date() - timedelta(days=less)


def everything_from(day: date | None, *, checks: bool = True) -> Invalidation:
    return Invalidation(day if checks else None, day, day, day, day)


def outdate(connection: Connection, difference: Difference, named: Difference | None = None) -> None:
    """Mark all that a change of input rows can touch. `named` is the part of it that the cause names."""
    invalidation = invalidation_of(connection, named or difference)
    direct = Stage.LEVELS in _usage(difference.table).read_by and invalidation.levels
    if direct and (frozen := last_frozen_day(connection)):
        _thaw_corrected(connection, difference, frozen)
    mark_stale(connection, invalidation, cause_of(named or difference))


def _thaw_corrected(connection: Connection, difference: Difference, frozen: date) -> None:
    """A day that an earlier calculation published is restated only for a member's own corrected row."""
    table, rows = difference.table, difference.rows
    if table is SECURITIES:
        rows = rows.drop_duplicates(["code", "delist_date"], keep=False)
    days = rows["delist_date" if table is SECURITIES else _usage(table).since[0]]
    # An official snapshot counts from the next day.
    days = days + pd.Timedelta(days=int(table.official))
    days = days[days <= pd.Timestamp(frozen)]
    if days.empty:
        return
    if table.official or "code" not in rows:
        thaw(connection, days.min().date())
        return
    spans = days.groupby(rows["code"]).agg(["min", "max"])
    # A close sets an entrant's weight some days before the stock is held.
    last = spans["max"] + pd.Timedelta(days=14)
    last = last if table is PRICES else pd.Series(pd.Timestamp(frozen), spans.index)
    thaw_members(connection, list(zip(spans.index, spans["min"].dt.date, last.dt.date, strict=True)))


def _usage(table: Table) -> Usage:
    if table.usage is None:
        raise NotImplementedError(
            f"The table {table.name} declares no usage, so a change to it would restate nothing. "
            "Give it one in sse_indices/model/tables.py."
        )
    return table.usage


def invalidation_of(connection: Connection, difference: Difference) -> Invalidation:
    """It follows from the table's declared usage. Some tables need a later or an earlier day than that gives."""
    table, rows = difference.table, difference.rows
    usage = _usage(table)
    day = _first(*(rows[name] for name in usage.since), less=usage.days_before)
    match table.name:
        case "prices":
            return everything_from(day, checks=False)
        case "holidays":
            # A year's first row also ends the presuming of that year's earlier holidays, and a holiday
            # moves the weight date of a review in early January.
            return everything_from(
                day and date(day.year - 1, 12, 31) + timedelta(days=1 - 15 * (day.month == 1))
            )
        case "securities":
            return _of_securities(rows, stocks_with_names(connection))
        case "actions":
            issues = rows.loc[(rows["bonus"] != 0) | (rows["rights"] > 0), "ex_date"]
            early, ex = _first(issues, less=EARLY_DAYS), _first(rows["ex_date"])
            applies = min(filter(None, (early, ex)), default=None)
            return Invalidation(applies, early, day, applies, min(filter(None, (applies, day)), default=None))
        case "financials":
            day = _first(rows["announce_date"].fillna(legal_deadline(rows["period_end"])))
        case name if table.official:
            # The starting level is compared on every run, so official levels need no mark.
            used = name in OFFICIAL_LISTS and read_configuration(connection).uses_official_lists
            return invalidation_of_list(day) if used else Invalidation()
    read_by = usage.read_by
    return Invalidation(
        price_checks=day if Stage.PRICE_CHECKS in read_by else None,
        universes=day if Stage.UNIVERSE in read_by else None,
        effectives=day if read_by & REVIEWS else None,
        # A review can be held between two others, inside the levels stage.
        levels=day if read_by & {Stage.LEVELS, *REVIEWS} else None,
    )


def _of_securities(rows: pd.DataFrame, named: list[str]) -> Invalidation:
    """Names change every week, and must not send every run back to the listing date."""

    def changed(column: str) -> pd.DataFrame:
        return rows.drop_duplicates(["code", column], keep=False)

    listed = _first(changed("list_date")["list_date"])
    day = _first(changed("list_date")["list_date"], changed("delist_date")["delist_date"])
    moved = _first(changed("province")["list_date"])
    # Today's name tells the ST status only of a stock with no name history, but then it does so on every day.
    st = rows.assign(st=rows["name"].str.normalize("NFKC").str.contains(ST_PATTERN, na=False))
    st = st[~st["code"].isin(named)].drop_duplicates(["code", "st"], keep=False)
    since = min(filter(None, (day, _first(st["list_date"]))), default=None)
    return Invalidation(day, listed, moved, since, since)


def cause_of(difference: Difference) -> str:
    """Such as `prices corrected: 600000.SH 2020-03-02 close 10.5 -> 10.55`."""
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
