"""One table's rows from all files: later folders override, repeats collapse, conflicts are faults."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sse_indices.errors import Fault
from sse_indices.model.tables import NAMES, PRICES, SECURITIES, Table
from sse_indices.review.measures.security_status import ST_PATTERN
from sse_indices.sources.files.faults import STOCK_FAULTS_KEPT, as_odd_row, row_fault
from sse_indices.sources.files.streams import DAILY_NAMES, FEEDS

_FAULTS_A_DAY = 20
# Less than this is no money. TDX writes 5.9e-39 for the volume and the amount of a halted day.
_HALF_A_FEN = 0.005


def group_numbers(frame: pd.DataFrame, columns: Sequence[str]) -> NDArray[np.int64]:
    """A number for each row that sorts as the columns do, with empty values equal to each other."""
    numbers = np.zeros(len(frame), dtype=np.int64)
    for name in columns:
        positions, values = pd.factorize(frame[name], sort=True)
        numbers = numbers * (len(values) + 1) + np.where(positions < 0, len(values), positions)
    return numbers


def keep_highest(frame: pd.DataFrame, key: Sequence[str], *columns: str) -> pd.DataFrame:
    for name in columns:
        frame = frame[frame[name] == frame.groupby(list(key), dropna=False)[name].transform("max")]
    return frame


def winners(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows that count, in key order. Those that still share a key are marked `conflict`."""
    numbers = group_numbers(frame, table.key)
    order = np.argsort(numbers, kind="stable")
    frame = frame.take(order).reset_index(drop=True).assign(conflict=False)
    same = np.flatnonzero(np.diff(numbers[order]) == 0)
    if not len(same):
        return frame
    shared = np.zeros(len(frame), dtype=bool)
    shared[same] = shared[same + 1] = True
    rivals = keep_highest(frame[shared].assign(key=numbers[order][shared]), ["key"], "rank", "priority")
    rivals = rivals.drop_duplicates(
        ["key", "fault", *(name for name in table.names if name not in table.key)]
    )
    frame.loc[rivals.index[rivals.duplicated("key", keep=False)], "conflict"] = True
    shared[rivals.index] = False
    return frame[~shared].reset_index(drop=True)


def merge(table: Table, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[Fault]]:
    """Merge a reference table's rows from all files. Return the good rows, and the faults and odd rows."""
    frame, name = winners(table, frame), FEEDS.get(table.name, table.name)
    unreadable = frame["fault"].notna()
    if not (unreadable | frame["conflict"]).any():
        return frame, []
    odd: list[Fault] = []
    if table in (NAMES, DAILY_NAMES, SECURITIES) and frame["conflict"].any():
        frame, odd = _settle_names(table, frame)
        unreadable = unreadable[frame.index]
    bad = unreadable | frame["conflict"]
    rivals = conflicts(table, frame[frame["conflict"] & ~unreadable])
    faults = listed(pd.concat([frame[unreadable].rename(columns={"fault": "cause"}), rivals]), name)
    if table.official and faults:
        snapshots = pd.MultiIndex.from_frame(frame[["index_code", "date"]])
        outcome = "that index's figures of the day were left out"
        return frame[~snapshots.isin(snapshots[bad])], [as_odd_row(fault, outcome) for fault in faults]
    return frame[~bad], [*faults, *odd]


def _settle_names(table: Table, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[Fault]]:
    """Of two conflicting names that agree on ST status, keep the later: the rules read nothing else."""
    rivals = frame[frame["conflict"]]
    status = rivals["name"].str.contains(ST_PATTERN).astype("Int8").mask(rivals["fault"].notna(), -1)
    others = [name for name in table.names if name != "name"]
    versions = pd.Series(group_numbers(rivals.assign(status=status), [*others, "status"]), rivals.index)
    alike = rivals[
        (versions.groupby(group_numbers(rivals, table.key)).transform("nunique") == 1) & (status >= 0)
    ]
    frame = frame.assign(conflict=frame["conflict"] & ~frame.index.isin(alike.index))
    outcome = "they agree on ST status, so the later row was taken"
    faults = listed(conflicts(table, alike), FEEDS.get(table.name, table.name))
    odd: list[Fault] = [as_odd_row(fault, outcome) for fault in faults]
    return frame.drop(alike.index[alike.duplicated(list(table.key), keep="last")]), odd


def merge_prices(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[Fault], dict[str, str]]:
    """Merge bars from all files. Return the good rows, the faults, and each day's digest."""
    frame = _settle_empty_volumes(winners(PRICES, frame))
    unreadable = frame["fault"].notna()
    bad = unreadable | frame["conflict"]
    idle = frame["volume"] == 0
    if idle.any():
        frame.loc[idle & ~(frame["amount"].abs() >= _HALF_A_FEN), "amount"] = 0.0
    # A suspended day with no price says no more than a missing row does.
    good = ~bad & ~(idle & (frame["close"].fillna(0) == 0))
    faults: list[Fault] = []
    if bad.any():
        for day, rows in frame[bad].groupby("date"):
            faults += _faults_of_day(pd.Timestamp(str(day)), rows)
    if good.all():
        return frame, faults, _day_digests(frame)
    return frame[good], faults, _day_digests(frame[good | bad])


def _settle_empty_volumes(frame: pd.DataFrame) -> pd.DataFrame:
    """Read an empty volume as a halt if the close stands still, and as a fault if it moves."""
    unstated = frame["volume"].isna() & frame["fault"].isna()
    if not unstated.any():
        return frame
    close = frame["close"].where(frame["close"] > 0)
    last = close.groupby(frame["code"]).ffill().groupby(frame["code"]).shift()
    reference = frame["prev_close"].where(frame["prev_close"] > 0).fillna(last)
    moved = unstated & ((close - reference).abs() >= _HALF_A_FEN) & ~((close - last).abs() < _HALF_A_FEN)
    lost = "volume is empty, but the close has moved, so the stock was not halted"
    return frame.assign(
        volume=frame["volume"].mask(unstated, 0.0), fault=frame["fault"].astype("str").mask(moved, lost)
    )


def _faults_of_day(day: pd.Timestamp, rows: pd.DataFrame) -> list[Fault]:
    unreadable = rows[rows["fault"].notna()]
    faults = []
    for row in unreadable.head(_FAULTS_A_DAY).to_dict("records"):
        cause = row["fault"] if pd.isna(row["code"]) else f"{row['code']} on {day.date()}: {row['fault']}"
        faults.append(row_fault(PRICES.name, row, cause))
    rivals = conflicts(PRICES, rows[rows["fault"].isna()])
    faults += listed(rivals.head(_FAULTS_A_DAY), PRICES.name)
    if more := len(unreadable) + len(rivals) - len(faults):
        cause = f"{more:,} more price rows of {day.date()} have faults"
        faults.append(replace(faults[-1], row=None, cause=cause, code=None))
    return faults


def conflicts(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Each row that follows another with its key. Those that will be listed have a `cause`."""
    numbers = group_numbers(rows, table.key)
    later = np.flatnonzero(np.diff(numbers) == 0) + 1
    described = later[: _FAULTS_A_DAY if table is PRICES else STOCK_FAULTS_KEPT]
    pairs = zip(*(rows.iloc[at].to_dict("records") for at in (described - 1, described)), strict=True)
    causes = [describe_conflict(table, first, second) for first, second in pairs]
    return rows.iloc[later].assign(cause=causes + [""] * (len(later) - len(causes)))


def describe_conflict(table: Table, first: dict[Any, Any], second: dict[Any, Any]) -> str:
    key = " ".join(show(second[name]) for name in table.key if pd.notna(second[name]))
    pairs = ((name, show(second[name]), show(first[name])) for name in table.names)
    differences = ", ".join(f"{name} {here} against {there}" for name, here, there in pairs if here != there)
    return f"{key} conflicts with {first['place']}, row {first['row']}: {differences}"


def listed(causes: pd.DataFrame, table: str = "") -> list[Fault]:
    """The faults of rows that have a `cause`."""
    faults = [
        row_fault(table, row, row["cause"]) for row in causes.head(STOCK_FAULTS_KEPT).to_dict("records")
    ]
    if more := len(causes) - len(faults):
        faults.append(Fault(faults[-1].file, None, f"{more:,} more rows have faults", table=table))
    return faults


def show(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    return "empty" if value is pd.NaT or value != value else str(value).removesuffix(".0")


def row_hashes(frame: pd.DataFrame, columns: Sequence[str]) -> NDArray[np.uint64]:
    return np.asarray(pd.util.hash_pandas_object(frame[list(columns)], index=False), dtype=np.uint64)


def _day_digests(frame: pd.DataFrame) -> dict[str, str]:
    """Return a digest of each day's rows, which does not depend on their order or their files."""
    if frame.empty:
        return {}
    dates = frame["date"].to_numpy()
    starts = np.flatnonzero(np.r_[True, dates[1:] != dates[:-1]])
    sums = np.add.reduceat(row_hashes(frame, [*PRICES.names, "fault"]), starts)
    days = dates[starts].astype("datetime64[D]")
    return {str(day): f"{total:016x}" for day, total in zip(days, sums.tolist(), strict=True)}
