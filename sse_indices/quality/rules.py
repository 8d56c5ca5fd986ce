"""How a check is declared, and how the rows that fail it are worded as findings."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from sse_indices.quality.findings import Finding, SetAside, Severity, fingerprint

Measure = Callable[[pd.DataFrame], Any]
Row = Mapping[Hashable, Any]
# This many rows with one fault share one cause, and so one finding.
GROUP_SIZE = 10


class BuiltIn:
    """One of Great Expectations' own expectations, on the table's own columns. As a measure it is the first.

    Rows that have 0 in the column `unless_zero` are not tested.
    """

    def __init__(self, expectation: str, *, unless_zero: str | None = None, **arguments: Any) -> None:
        self.expectation, self.unless_zero, self.arguments = expectation, unless_zero, arguments
        self.columns: list[str] = arguments.get("column_list") or [
            arguments[name] for name in ("column", "column_A", "column_B") if name in arguments
        ]

    def __call__(self, rows: pd.DataFrame) -> pd.Series:
        return rows[self.columns[0]]


def filled(column: str, unless_zero: str | None = None) -> BuiltIn:
    return BuiltIn("ExpectColumnValuesToNotBeNull", column=column, unless_zero=unless_zero)


def between(column: str, low: float | None = None, high: float | None = None) -> BuiltIn:
    return BuiltIn("ExpectColumnValuesToBeBetween", column=column, min_value=low, max_value=high)


def one_of(column: str, values: Sequence[str]) -> BuiltIn:
    return BuiltIn("ExpectColumnValuesToBeInSet", column=column, value_set=list(values))


def unique(key: Sequence[str]) -> BuiltIn:
    if len(key) == 1:
        return BuiltIn("ExpectColumnValuesToBeUnique", column=key[0])
    return BuiltIn("ExpectCompoundColumnsToBeUnique", column_list=list(key), ignore_row_if="never")


def in_order(earlier: str, later: str) -> BuiltIn:
    """Expect `earlier` not to be after `later`, where a row has both dates."""
    return BuiltIn(
        "ExpectColumnPairValuesAToBeGreaterThanB",
        column_A=later,
        column_B=earlier,
        or_equal=True,
        ignore_row_if="either_value_is_missing",
    )


@dataclass(frozen=True, eq=False)
class Rule:
    """One expectation on one figure of each row.

    `message` is a template over the row's columns and `value`, the figure; or a function of them.
    A `measure` that is no `BuiltIn` makes a custom expectation. Its figure is true where a row is at fault,
    unless the rule has `bounds` or a `pattern` for it, or it is `required`.
    """

    check: str
    severity: Severity
    measure: Measure
    message: str | Callable[[Row], str]
    bounds: tuple[float, float] | None = None
    pattern: str | None = None
    required: bool = False
    # The table to blame, when it is not the one being checked.
    table: str | None = None
    # What a fault sets aside, when that is not the row that was checked.
    sets_aside: SetAside | None = None
    # Whether a faulty bar is sound but for its prev_close, which is then all that is set aside.
    only_prev_close: Callable[[Row], bool] | None = None
    # Names and describes a custom expectation, as the words after "Expect".
    expects: str = ""

    @property
    def is_flag(self) -> bool:
        return not (self.bounds or self.pattern or self.required or isinstance(self.measure, BuiltIn))


@dataclass(frozen=True)
class Failure:
    """The rows that broke a rule, with the columns `day`, `code` and `value` among theirs."""

    rule: Rule
    rows: pd.DataFrame = field(repr=False)

    def findings(
        self,
        table: str,
        *,
        by_day: bool = True,
        group_size: int | None = GROUP_SIZE,
        evidence: Sequence[str] = (),
        sets_aside: SetAside = SetAside.NOTHING,
        most_rows: int | None = None,
    ) -> list[Finding]:
        """One finding for each stock and day, or for each `group_size` rows on one day or in the whole table.

        `evidence` names the columns that make a row's fingerprint. A group of more than `most_rows` keeps
        only the codes of its rows.
        """
        if self.rows.empty:
            return []
        rows, which = self._in_order(by_day)
        groups = pd.factorize(rows["day"], use_na_sentinel=False)[0] if by_day else np.zeros(len(rows), int)
        grouped = np.bincount(groups)[groups] >= (group_size or np.inf)
        first = ~np.where(grouped, pd.Index(groups).duplicated(), rows.duplicated(["day", "code"]))
        starts = np.flatnonzero(first)
        sizes = np.diff(np.append(starts, len(rows)))
        worded = first | (np.repeat(sizes, sizes) <= (len(rows) if most_rows is None else most_rows))
        aside, shown = self.rule.sets_aside or sets_aside, [name for name in evidence if name in rows]
        each = iter([self._finding(table, row, shown, aside) for row in rows[worded].to_dict("records")])
        findings = []
        for start, size in zip(starts.tolist(), sizes.tolist(), strict=True):
            finding = next(each)
            if size > 1 and worded[start + 1]:
                finding = replace(finding, rows=(finding, *islice(each, size - 1)))
            elif size > 1:
                group = rows.iloc[start : start + size]
                codes = tuple(group["code"].dropna().astype(str).unique())
                finding = replace(finding, codes=codes, fingerprint=digest_of(group[shown]), sets_aside=aside)
            if grouped[start]:
                message = f"{finding.message} (the {which} of {size:,} such rows)"
                finding = replace(finding, code=None, message=message)
            findings.append(finding)
        return findings

    def _in_order(self, by_day: bool) -> tuple[pd.DataFrame, str]:
        """The rows with the one that matters most first in each group, and a word for that one."""
        rows = self.rows.sort_values(["day", "code"], na_position="first", kind="stable")
        if self.rule.severity is Severity.WARNING and not by_day and rows["day"].notna().any():
            return rows.sort_values("day", ascending=False, kind="stable"), "latest"
        if self.rule.severity is Severity.WARNING and "last_amount" in rows:
            return rows.sort_values(["day", "amount"], ascending=[True, False]), "most traded"
        # A fault holds an index from its first day.
        return rows, "first"

    def _finding(self, table: str, row: Row, evidence: Sequence[str], aside: SetAside) -> Finding:
        rule = self.rule
        plain = {str(name): _plain(value) for name, value in row.items()}
        day: date | None = None if pd.isna(row["day"]) else plain["day"]
        code: str | None = None if pd.isna(row["code"]) else plain["code"]
        text = rule.message.format_map(plain) if isinstance(rule.message, str) else rule.message(row)
        table = rule.table or table
        place = ", ".join(str(part) for part in (day, code) if part) or table
        return Finding(
            table,
            rule.check,
            rule.severity,
            day,
            code,
            f"{place}: {text}",
            fingerprint(*(row[name] for name in evidence)),
            SetAside.REFERENCE_PRICES if rule.only_prev_close and rule.only_prev_close(row) else aside,
            plain.get("index_code") if table == "decisions" else None,
        )


def digest_of(rows: pd.DataFrame) -> str:
    """The fingerprint of many rows together."""
    digest = hashlib.sha256()
    for _, column in rows.items():
        if pd.api.types.is_numeric_dtype(column):
            digest.update(np.nan_to_num(column.to_numpy(dtype="<f8"), nan=-1.0).tobytes())
        else:
            digest.update(fingerprint(*column.tolist()).encode())
    return digest.hexdigest()[:20]


def _plain(value: Any) -> Any:
    if value is pd.NaT:
        return "no date"
    return value.date() if isinstance(value, pd.Timestamp) else value


def fold(ratio: Any) -> Any:
    """How many times one side of a ratio is the other, whichever is the larger."""
    return np.maximum(ratio, 1 / ratio)
