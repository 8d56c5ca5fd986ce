"""Record the input rows that have changed, mark what they outdate, and check them."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from sse_indices.engine.difference import Difference
from sse_indices.engine.faults import (
    blocking,
    forget_outside_price_days,
    recheck_blocked,
    replace_findings,
    standing_faults,
)
from sse_indices.engine.invalidation import outdate
from sse_indices.engine.ledger import DAY_COLUMNS, Ledger
from sse_indices.engine.source import Source
from sse_indices.engine.staleness import recheck_days, recheck_tables
from sse_indices.engine.state import TableState
from sse_indices.errors import DataError, Fault
from sse_indices.model.tables import PRICES, REFERENCE_TABLES, Table
from sse_indices.model.timeline import date_of
from sse_indices.quality.checks import check_prices, check_table
from sse_indices.quality.findings import UNREADABLE, Finding, unreadable_bars, unreadable_rows
from sse_indices.quality.screening import ScreenedMarket
from sse_indices.quality.suites.own_suites import OwnSuite
from sse_indices.quality.suites.validation_log import ValidationLog
from sse_indices.quality.tables.reference import tables_checked_against

# Prices are loaded and checked this many days at a time, so that memory does not grow with the history.
CHUNK_DAYS = 250
# Losing a larger share of a table than this looks like a cut-off file, not like a correction.
_MOST_WITHDRAWN = 0.10
_FEW_ROWS = 10
_MOST_LOCATED = 60
_DAY = pd.Timedelta(days=1)


def tables_due(ledger: Ledger, source: Source) -> list[str]:
    """The reference tables whose files have changed, or that await their checks."""

    def is_due(name: str) -> bool:
        state = ledger.tables.get(name)
        changed = name in source.tables and (state and state.fingerprint) != source.fingerprint(name)
        return changed or (state is not None and not state.checked)

    return list(filter(is_due, REFERENCE_TABLES))


def load_tables(
    ledger: Ledger, source: Source, names: Collection[str], run_id: str, *, restate: bool = False
) -> None:
    """Load the named reference tables that have changed, all or none. One that no file supplies stays as it is."""
    for name in tables_due(ledger, source):
        if name in names and name in source.tables:
            _load_table(ledger, REFERENCE_TABLES[name], source, run_id, restate)
    ledger.commit()


def _load_table(ledger: Ledger, table: Table, source: Source, run_id: str, restate: bool) -> None:
    known, fingerprint = ledger.tables.get(table.name), source.fingerprint(table.name)
    if known and known.fingerprint == fingerprint:
        return
    stored, given, kept = ledger.rows(table.name), source.table(table.name), 0
    if table.official:
        # Official figures come a day at a time, and add up.
        snapshot = ["index_code", "date"]
        resent = pd.MultiIndex.from_frame(stored[snapshot]).isin(pd.MultiIndex.from_frame(given[snapshot]))
        stored, kept = stored[resent], int((~resent).sum())
    difference = Difference.between(table, stored, given)
    bearable = max(min(_FEW_ROWS, len(stored) / 2), _MOST_WITHDRAWN * len(stored), 1)
    if not restate and difference.withdrawn > bearable:
        raise DataError(
            f"{table.name}: the files lack {difference.withdrawn} of the {len(stored)} stored rows. Nothing was "
            "changed. Supply the whole table, or withdraw those rows with `sse-indices run --restate`."
        )
    # An unreadable row that comes or goes is in neither version of the table.
    unreadable = any((r.scope, r.finding.check) == (table.name, UNREADABLE) for r in ledger.faults)
    unreadable |= any(fault.table == table.name for fault in _stock_faults(ledger, source))
    checked = known is not None and known.checked and not unreadable
    ledger.put_table(table.name, TableState(fingerprint, len(given) + kept, checked))
    if not difference.empty:
        ledger.put_rows(difference, source, run_id)
        outdate(ledger, difference)
        recheck_tables(ledger, tables_checked_against(table.name))
        recheck_blocked(ledger)


def _stock_faults(ledger: Ledger, source: Source) -> list[Fault]:
    days, _ = ledger.loaded_days()
    return source.stock_faults_from(date_of(days[0]).date() if days.size else None)


def unchecked_tables(ledger: Ledger) -> list[str]:
    return [name for name in REFERENCE_TABLES if name in ledger.tables and not ledger.tables[name].checked]


def check_tables(
    ledger: Ledger, source: Source, own: Sequence[OwnSuite] = (), log: ValidationLog | None = None
) -> None:
    """Check each reference table that awaits it. `own` are the user's suites, and `log` collects the results."""
    market, raw, faults = ledger.market(), ledger.market(raw=True), _stock_faults(ledger, source)
    for name in unchecked_tables(ledger):
        unreadable = [(f, None) for f in unreadable_rows(fault for fault in faults if fault.table == name)]
        findings = check_table(name, raw if REFERENCE_TABLES[name].official else market, own, log)
        replace_findings(ledger, name, [*unreadable, *located(findings, source)])
    ledger.commit()


def located(findings: Iterable[Finding], catalog: Source) -> list[tuple[Finding, str | None]]:
    """Pair each finding with its file and row. The look-up is slow, so only the first blocking ones get it."""
    findings = sorted(findings, key=lambda f: (not f.blocks, f.day.toordinal() if f.day else 0))
    return [
        (
            f,
            catalog.locate(f.table, (f.rows or (f,))[0].code, f.day)
            if f.blocks and position < _MOST_LOCATED
            else None,
        )
        for position, f in enumerate(findings)
    ]


def _index(days: Iterable[pd.Timestamp]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(sorted(days)).as_unit("us")


def changed_days(ledger: Ledger, source: Source) -> pd.DatetimeIndex:
    """The days whose files differ from what is stored.

    A day that leaves the files stays stored, since old files get archived. But if it has a blocking fault and no
    level rests on it, deleting it was the correction, and it counts as changed.
    """
    digests, states = source.price_days(), ledger.price_days()
    stored = dict(zip(pd.DatetimeIndex(states.index), states["digest"], strict=True))
    days = {day for day, digest in digests.items() if stored.get(day) != digest}
    # A day with one faulty stock is still a day, but one that holds an index may be there by mistake.
    faulty = [*(f for f in standing_faults(ledger) if f.market_wide), *(r.finding for r in blocking(ledger))]
    blocked = {pd.Timestamp(f.day) for f in faulty if f.day and f.table == PRICES.name}
    if gone := (blocked & stored.keys()) - digests.keys():
        published = [pd.Timestamp(index.last_day) for index in ledger.indices.values() if index.last_day]
        sound, calendar = [day for day in stored if day not in blocked], ledger.market().calendar
        first, last = min(sound, default=pd.Timestamp.max), max(published, default=pd.Timestamp.min)
        days |= {day for day in gone if not (first < day <= last and calendar.is_trading_day(day))}
    return _index(days)


def days_due(ledger: Ledger, source: Source, end: pd.Timestamp | None) -> pd.DatetimeIndex:
    """The days up to `end` whose files have changed, and all that await their checks."""
    changed, states = changed_days(ledger, source), ledger.price_days()
    unchecked = pd.DatetimeIndex(states.index[~states["checked"]])
    return (changed if end is None else changed[changed <= end]).union(unchecked)


def _chunks(days: pd.DatetimeIndex, among: Iterable[pd.Timestamp]) -> Iterator[pd.DatetimeIndex]:
    """`days` in groups that each span at most `CHUNK_DAYS` of `among`."""
    places = _index(among).searchsorted(days)
    chunk = (places - places[:1].sum()) // CHUNK_DAYS
    for number in np.unique(chunk):
        yield days[chunk == number]


def load_prices(
    ledger: Ledger, source: Source, changed: pd.DatetimeIndex, run_id: str, now: datetime
) -> Iterator[tuple[pd.DatetimeIndex, pd.DataFrame]]:
    """Record the bars of the changed days, and yield each chunk's days and new bars. A first load is all or nothing."""
    chunks = list(_chunks(changed, source.price_days()))
    if chunks and not ledger.loaded_days()[0].size:
        recheck_blocked(ledger)
        with ledger.in_bulk(first_prices=True):
            for days in chunks:
                yield days, _load_days(ledger, source, days, PRICES.empty(), run_id, now)
        ledger.commit()
        return
    for days in chunks:
        new = _load_days(ledger, source, days, ledger.market().bars(days[0], days[-1]), run_id, now)
        recheck_days(ledger, [(day + _DAY).date() for day in days])
        recheck_blocked(ledger)
        ledger.commit()
        yield days, new


def _load_days(
    ledger: Ledger, source: Source, days: pd.DatetimeIndex, stored: pd.DataFrame, run_id: str, now: datetime
) -> pd.DataFrame:
    digests, given = source.price_days(), source.prices(days[0], days[-1])
    given, stored = given[given["date"].isin(days)], stored[stored["date"].isin(days)]
    given = _with_the_rest(given, stored)
    difference = Difference.between(PRICES, stored, given)
    ledger.put_rows(difference, source, run_id)
    states, written = (
        day_states({day: digests[day] for day in days if day in digests}, given),
        source.written_at(days),
    )
    arrived = pd.to_datetime([min(written.get(day, now), now) for day in states.index], utc=True).as_unit(
        "us"
    )
    ledger.put_price_days(
        states.assign(arrived_at=arrived), [day.date() for day in days if day not in digests]
    )
    if not difference.empty:
        # Finding the rows to name is slow on a first load, which corrects nothing.
        outdate(ledger, difference, None if len(stored) else replace(difference, new=difference.new.head(1)))
    return difference.new


def day_states(digests: Mapping[pd.Timestamp, str], bars: pd.DataFrame) -> pd.DataFrame:
    """The ledger's rows for days that are loaded and not yet checked."""
    days = _index(digests).rename("date")
    volumes = bars.groupby("date")["volume"].agg(["size", "max"]).reindex(days, fill_value=0)
    columns = {
        "digest": [digests[day] for day in days],
        "row_count": volumes["size"],
        "traded": volumes["max"] > 0,
    }
    return pd.DataFrame(columns, days).assign(checked=False).astype(DAY_COLUMNS)


def _with_the_rest(given: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """Add the stored bars to each day for which the files give fewer than half as many.

    So few rows are a correction, as when the day's own file has been archived. More rows replace the day.
    """
    had = stored["date"].value_counts()
    patched = had.index[given["date"].value_counts().reindex(had.index) < had / 2]
    if patched.empty:
        return given
    both = pd.concat([given, stored[stored["date"].isin(patched)]], ignore_index=True)
    return both.drop_duplicates(list(PRICES.key))


def check_days(
    ledger: Ledger, source: Source, own: Sequence[OwnSuite] = (), log: ValidationLog | None = None
) -> None:
    """Check each unchecked day. The gap before it is checked too, which is how a missing day is found."""
    market, states, suspended = ledger.market(), ledger.price_days(), ledger.suspended_bars()
    checked = ScreenedMarket(market, (), suspended, bridged=False) if suspended else market
    stored = pd.DatetimeIndex(states.index)
    unloaded = _index(source.price_days()).difference(stored)
    unreadable = [f for f in unreadable_bars(source.price_faults) if (f.code, f.day) not in suspended]
    for days in _chunks(stored[~states["checked"].to_numpy()], stored):
        before = stored[stored < days[0]]
        first, last = before[-1] + _DAY if len(before) else days[0], days[-1]
        # A day that is in the files but in nobody's range yet is not missing.
        waiting = unloaded[(unloaded >= first) & (unloaded <= last)]
        for start, end in zip([first, *(waiting + _DAY)], [*(waiting - _DAY), last], strict=True):
            if ((days >= start) & (days <= end)).any():
                findings = check_prices(checked.bars(start, end), start, end, checked, own, log)
                faults = [(f, None) for f in unreadable if f.day and start <= pd.Timestamp(f.day) <= end]
                replace_findings(
                    ledger, PRICES.name, [*faults, *located(findings, source)], (start.date(), end.date())
                )
        ledger.commit()
    forget_outside_price_days(ledger)
    ledger.commit()


def load_and_check(
    ledger: Ledger,
    source: Source,
    run_id: str,
    now: datetime,
    end: pd.Timestamp | None = None,
    own: Sequence[OwnSuite] = (),
    *,
    restate: bool = False,
) -> None:
    """Load and check the reference tables, then the prices up to `end`."""
    load_tables(ledger, source, REFERENCE_TABLES, run_id, restate=restate)
    check_tables(ledger, source, own)
    changed, calendar = changed_days(ledger, source), ledger.market().calendar
    # A trading day brings the closed days after it along, so that a bar dated on one is loaded and caught.
    if len(due := days_due(ledger, source, end)):
        changed = changed[changed < calendar.after(calendar.on_or_before(due[-1]))]
        deque(load_prices(ledger, source, changed, run_id, now), maxlen=0)
        check_days(ledger, source, own)
