"""A fund's positions, from a file with a column of stock codes and one of shares."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from sse_indices.environment.mappings import ColumnMapping
from sse_indices.errors import DataError, Fault, UsageError
from sse_indices.model.tables import SECURITIES, Kind
from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.codes import parse_code
from sse_indices.sources.files.fields import Field, fields_of
from sse_indices.sources.files.layout import Layout
from sse_indices.sources.files.mapped import MappedLayout
from sse_indices.sources.files.reader import Account, read_file
from sse_indices.sources.files.scan import DataFile

# Best first. Shares that are free to sell (可用) are not the position, and are never read.
_SHARES = (
    "shares_held shares quantity qty position holding holdings 持仓数量 证券数量 股票余额 股份余额 证券余额 "
    "当前持仓 持股数量 持仓股数 持有数量 库存数量 实际数量 持仓量 股数 数量 持仓"
)
_CODE = fields_of(SECURITIES, "code")[0]
_FIELDS = (
    replace(_CODE, spelled=f"{_CODE.spelled} stock wind代码"),
    Field("shares", Kind.COUNT, _SHARES),
    Field(
        "account",
        spelled="account portfolio 账户 账号 股东账户 股东账号 股东代码 资金账号 组合",
        optional=True,
    ),
    # The same two columns as they are written.
    Field("code_text", spelled=f"{_CODE.spelled} stock wind代码", optional=True),
    Field("shares_text", spelled=_SHARES, optional=True),
)
_CASH = r"(?i)^(cash|cny|rmb|现金|人民币|银行存款)$"
_FAULTS_SHOWN = 20


@dataclass(frozen=True)
class Positions:
    """Shares by code. `rows` says where each stock is written, and `notes` what was left out or assumed."""

    shares: pd.Series
    rows: dict[str, tuple[str, int]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def positions_of(given: str | PathLike[str] | Mapping[str, float] | pd.Series) -> Positions:
    """Return a fund's positions from a file, or from shares by code."""
    if isinstance(given, str | PathLike):
        return read_positions(Path(given).expanduser())
    if not isinstance(given, Mapping | pd.Series):
        raise UsageError("Give the holdings as a file, or as shares by code in a dict or a Series.")
    shares: dict[str, float] = {}
    for written, count in given.items():
        try:
            code, number = parse_code(str(written)) or "", float(count)
        except (TypeError, ValueError):
            code, number = "", 0.0
        if not code.endswith(".SH") or code in shares or number < 0 or not number.is_integer():
            raise UsageError(
                f"The holdings have {written!r}: {count}. Give each Shanghai A share once, with its whole shares."
            )
        shares[code] = number
    return Positions(pd.Series(shares, dtype=float))


def read_positions(path: Path) -> Positions:
    """Read positions from CSV, Excel or Parquet. What is no Shanghai A share is left out, with a note."""
    if not path.is_file():
        raise UsageError(f"The holdings file {path} {'is a folder' if path.is_dir() else 'does not exist'}.")
    rows: list[dict[str, Any]] = []

    def take(batch: Batch) -> None:
        batch.skip(batch.matches("code_text", _CASH), "cash")
        batch.refuse("shares", batch.numbers("shares") < 0, "is negative", showing="shares_text")
        rows.extend(batch.whole_records("code", "shares"))

    layout = Layout("mapping for holdings", _FIELDS, convert=take)
    mapping = MappedLayout(ColumnMapping("holdings", files="*"), layout)
    file = DataFile(str(path), 0, (path.name,), path.stat().st_size)
    sheets = read_file(file, lambda stream, table: None, [mapping])
    read = [sheet for sheet in sheets if sheet.layout]
    faults = [fault for sheet in read for fault in sheet.tally.faults.values()]
    if faults := (faults + _repeated(rows) + _fractions(rows) if read else _unread(sheets[0])):
        raise holdings_error(faults)
    if not rows:
        raise holdings_error([Fault(str(path), None, "it lists no Shanghai A share")])
    skipped = sum((sheet.tally.skipped for sheet in read), Counter[str]())
    left_out = ", ".join(f"{why} {count}" for why, count in skipped.items() if why != "remarks")
    notes = [f"{path}: rows left out, which are not part of the value: {left_out}."] * bool(left_out)
    notes += [f"{sheet.tally.place}: {note}." for sheet in read for note in sorted(sheet.tally.notes)]
    shares = pd.DataFrame(rows).groupby("code")["shares"].sum()
    return Positions(shares, {row["code"]: (row["place"], row["row"]) for row in rows}, notes)


def holdings_error(faults: list[Fault]) -> DataError:
    lines = [str(fault) for fault in sorted(faults, key=lambda fault: (fault.file, fault.row or 0))]
    more = [f"and {len(lines) - _FAULTS_SHOWN:,} more"] * (len(lines) > _FAULTS_SHOWN)
    return DataError("\n".join(lines[:_FAULTS_SHOWN] + more))


def _unread(sheet: Account) -> list[Fault]:
    if "has no column for" in (sheet.reason or ""):
        cause = "it needs a column of stock codes (code, 证券代码) and one of shares (shares, 持仓数量)"
        return [Fault(sheet.tally.place, None, cause)]
    return list(sheet.tally.faults.values()) or [Fault(sheet.tally.place, None, str(sheet.reason))]


def _repeated(rows: list[dict[str, Any]]) -> list[Fault]:
    """Return a fault for each stock listed twice in one account, since the second row may be a copy."""
    firsts: dict[tuple[str, str | None], dict[str, Any]] = {}
    faults = []
    for row in rows:
        first = firsts.setdefault((row["code"], row.get("account")), row)
        if first is not row:
            where = "" if first["place"] == row["place"] else f" of {first['place']}"
            cause = f"{row['code']} is also in row {first['row']}{where}; keep one, or add a column `account`"
            faults.append(Fault(row["place"], row["row"], cause))
    return faults


def _fractions(rows: list[dict[str, Any]]) -> list[Fault]:
    """Return a fault for each fractional count, which means a wrong unit, or weights in place of shares."""
    return [
        Fault(row["place"], row["row"], f"shares {text} is not a whole number; give single shares")
        for row in rows
        if re.fullmatch(r"\d*[.,]\d+", text := row["shares_text"])
        and 0.01 < abs(float(text.replace(",", ".")) - row["shares"]) <= 0.5
    ]
