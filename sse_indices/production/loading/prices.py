"""Load and check prices, a chunk of days at a time, so that memory does not grow with the history."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from sse_indices.errors import InputError
from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.held_prices import HeldPrices
from sse_indices.model.tables import PRICES
from sse_indices.production.loading.reference_tables import located, publish_results
from sse_indices.production.session import Session
from sse_indices.production.state.invalidation import outdate
from sse_indices.quality.checks import check_prices
from sse_indices.quality.findings import unreadable_bars
from sse_indices.quality.screening import ScreenedMarket
from sse_indices.quality.suites.own_suites import load_suites
from sse_indices.quality.suites.validation_log import ValidationLog
from sse_indices.store import inputs, staleness
from sse_indices.store.findings import blocks, forget_outside_price_days, replace_findings, standing_faults
from sse_indices.store.levels import index_states
from sse_indices.store.releases import suspended_bars
from sse_indices.store.stored_market import read_bars

if TYPE_CHECKING:
    from sse_indices.sources.catalog import Catalog

CHUNK_DAYS = 250
_DAY = pd.Timedelta(days=1)


def _index(days: list[pd.Timestamp]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(sorted(days)).as_unit("us")


def _changed(connection: Connection, catalog: Catalog, calendar: TradingCalendar) -> pd.DatetimeIndex:
    """Days whose files differ from what is stored. A day that leaves the files stays stored, since old
    files get archived, unless it is blocked and no level rests on it: then deleting it was the correction."""
    digests, states = catalog.price_days(), inputs.price_day_states(connection)
    stored = dict(zip(pd.DatetimeIndex(states.index), states["digest"], strict=True))
    days = {day for day, digest in digests.items() if stored.get(day) != digest}
    # A day with one faulty stock is still a day, but one that holds an index may be there by mistake.
    faulty = [(f.table, f.day) for f in standing_faults(connection) if f.market_wide]
    faulty += [(block["table_name"], block["date"]) for block in blocks(connection).records()]
    blocked = {pd.Timestamp(day) for table, day in faulty if day and table == PRICES.name}
    if gone := (blocked & stored.keys()) - digests.keys():
        published = [pd.Timestamp(s["last_day"]) for s in index_states(connection).values() if s["last_day"]]
        sound = [day for day in stored if day not in blocked]
        first, last = min(sound, default=pd.Timestamp.max), max(published, default=pd.Timestamp.min)
        days |= {day for day in gone if not (first < day <= last and calendar.is_trading_day(day))}
    return _index(list(days))


def days_due(session: Session, end: pd.Timestamp | None) -> pd.DatetimeIndex:
    catalog, calendar = session.catalog(), session.market().calendar
    with session.database.transaction() as connection:
        states, changed = inputs.price_day_states(connection), _changed(connection, catalog, calendar)
    return (changed if end is None else changed[changed <= end]).union(
        pd.DatetimeIndex(states.index[~states["checked"]])
    )


def load_prices(session: Session, start: pd.Timestamp, end: pd.Timestamp, run_id: str) -> pd.Series:
    """Returns the row count of each stored day from `start` to `end`, and 0 for each that it withdrew."""
    catalog = session.catalog()
    if catalog.faults:
        raise InputError(catalog.faults)
    with session.loading() as connection:
        changed = _changed(connection, catalog, session.market().calendar)
        changed = changed[(changed >= start) & (changed <= end)]
        chunks = _reported(session, list(_chunks(changed, _index(list(catalog.price_days())))))
        if len(changed) and inputs.price_day_states(connection).empty:
            _first_load(session, connection, catalog, chunks, run_id)
        else:
            for days in chunks:
                _load(connection, catalog, days, read_bars(connection, days[0], days[-1]), run_id)
                connection.commit()
        if len(changed) > CHUNK_DAYS:
            inputs.analyse(connection)
        _check(session, connection, catalog)
        rows = inputs.price_day_states(connection)["row_count"]
        rows = rows[(rows.index >= start) & (rows.index <= end)]
        return rows.reindex(rows.index.union(changed), fill_value=0)


def _chunks(days: pd.DatetimeIndex, among: pd.DatetimeIndex) -> Iterator[pd.DatetimeIndex]:
    """`days` in groups that each span at most `CHUNK_DAYS` of `among`."""
    chunk = (among.searchsorted(days) - among.searchsorted(days[:1]).sum()) // CHUNK_DAYS
    for number in np.unique(chunk):
        yield days[chunk == number]


def _reported(session: Session, chunks: list[pd.DatetimeIndex]) -> Iterator[pd.DatetimeIndex]:
    for days in chunks:
        if len(chunks) > 1:
            session.report(f"  loading {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}")
        yield days


def _first_load(
    session: Session,
    connection: Connection,
    catalog: Catalog,
    chunks: Iterator[pd.DatetimeIndex],
    run_id: str,
) -> None:
    """In one transaction. The stages that follow read these bars many times, so they stay in memory."""
    held = HeldPrices()
    with inputs.prices_keyed_afterwards(connection):
        for days in chunks:
            held.add(_load(connection, catalog, days, PRICES.empty(), run_id))
    connection.commit()
    session.market().hold(held)


def _load(
    connection: Connection, catalog: Catalog, days: pd.DatetimeIndex, stored: pd.DataFrame, run_id: str
) -> pd.DataFrame:
    """Returns the rows that it has added."""
    digests = catalog.price_days()
    given = catalog.prices(days[0], days[-1])
    given, stored = given[given["date"].isin(days)], stored[stored["date"].isin(days)]
    given = _with_the_rest(given, stored)
    difference = inputs.Difference.between(PRICES, stored, given)
    inputs.write_difference(connection, difference, run_id)
    inputs.forget_price_days(connection, [day.date() for day in days if day not in digests])
    inputs.set_price_days(connection, {day: digests[day] for day in days if day in digests}, given)
    if not difference.empty:
        # Naming a correction is slow on a first load, which corrects nothing.
        named = difference if len(stored) else inputs.Difference(PRICES, stored, difference.new.head(1))
        outdate(connection, difference, named)
    staleness.recheck_days(connection, [(day + _DAY).date() for day in days])
    staleness.recheck_blocked(connection)
    return difference.new


def _with_the_rest(given: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """A few rows of a stored day correct it, as when its own file has been archived. More replace it."""
    had = stored["date"].value_counts()
    patched = had.index[given["date"].value_counts().reindex(had.index) < had / 2]
    if patched.empty:
        return given
    both = pd.concat([given, stored[stored["date"].isin(patched)]], ignore_index=True)
    return both.drop_duplicates(list(PRICES.key))


def _check(session: Session, connection: Connection, catalog: Catalog) -> None:
    """Each unchecked day, with the days before it that have no prices: those are the missing ones."""
    market, states = session.market(), inputs.price_day_states(connection)
    own = [] if states["checked"].all() else load_suites(session.workspace.settings.suites)
    log = ValidationLog()
    suspended = suspended_bars(connection)
    checked = ScreenedMarket(market, (), suspended, bridged=False) if suspended else market
    stored = pd.DatetimeIndex(states.index)
    unloaded = _index(list(catalog.price_days())).difference(stored)
    unreadable = [f for f in unreadable_bars(catalog.price_faults) if (f.code, f.day) not in suspended]
    for days in _chunks(stored[~states["checked"].to_numpy()], stored):
        before = stored[stored < days[0]]
        first, last = before[-1] + _DAY if len(before) else days[0], days[-1]
        # A day that is in the files but in nobody's range yet is not missing.
        waiting = unloaded[(unloaded >= first) & (unloaded <= last)]
        for gap_start, gap_end in zip([first, *(waiting + _DAY)], [*(waiting - _DAY), last], strict=True):
            if ((days >= gap_start) & (days <= gap_end)).any():
                bars = checked.bars(gap_start, gap_end)
                findings = check_prices(bars, gap_start, gap_end, checked, own, log)
                faults = [
                    (f, None) for f in unreadable if f.day and gap_start <= pd.Timestamp(f.day) <= gap_end
                ]
                span = gap_start.date(), gap_end.date()
                replace_findings(connection, "prices", [*faults, *located(findings, catalog)], span)
        connection.commit()
    forget_outside_price_days(connection)
    connection.commit()
    publish_results(session, log)
