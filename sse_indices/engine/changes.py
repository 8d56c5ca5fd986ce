"""Tabulate how the levels in a memory ledger differ from those of the ledger under it, as a dry run shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sse_indices.calc.period import PeriodResult
from sse_indices.engine.memory import MemoryLedger
from sse_indices.engine.publication import PublishedDays
from sse_indices.quality.findings import Hold

_COMPARED = ["level", "total_return", "net_return"]
CHANGE_COLUMNS: dict[str, Any] = {
    "index_code": "str", "date": "datetime64[us]", "change": "str", "old_level": float, "new_level": float,
    "impact_bp": float, "entrants": "str", "leavers": "str", "cause": "str", "old_total_return": float,
    "new_total_return": float, "old_divisor": float, "new_divisor": float,
}  # fmt: skip
# A smaller difference is no restatement, here as in the view `sse.restatements`.
_RESTATED = 1e-12
_STOCKS_NAMED = 3


def changes_in(ledger: MemoryLedger, holds: Sequence[Hold] = ()) -> pd.DataFrame:
    """Each level that is new, restated or withdrawn, and each index's first hold.

    Entrants and leavers are against the day before. `cause` says why a level is restated and what moves that
    day's divisor. For a new level, `old_divisor` is the divisor of the day before, where it differs.
    """
    parts = [part for code in ledger.versions for part in _of_index(ledger, code)]
    firsts = {hold.index_code: hold for hold in sorted(holds, key=lambda hold: hold.first_day)[::-1]}
    held = [(code, hold.date, "held", hold.describe()) for code, hold in firsts.items()]
    parts.append(pd.DataFrame(held, columns=["index_code", "date", "change", "cause"]))
    table = pd.concat([part.reindex(columns=list(CHANGE_COLUMNS)).astype(CHANGE_COLUMNS) for part in parts])
    return table.sort_values(["index_code", "date"], kind="stable", ignore_index=True)


def _of_index(ledger: MemoryLedger, code: str) -> Iterator[pd.DataFrame]:
    why = ledger.versions[code][-1].cause if ledger.versions[code] else ""
    for days in ledger.days[code]:
        new = days.levels[days.levels["traded"]]
        old = new.iloc[:0]
        if ledger.base and days.replaced:
            old = ledger.base.levels(code, min(days.replaced), max(days.replaced))
            old = old[old["traded"] & old.index.isin(pd.DatetimeIndex(days.replaced))]
        on_eve = ledger.members(code, days.result.days[0].date())
        both = old.add_prefix("old_").join(new.add_prefix("new_"), how="outer").join(_events(days, on_eve))
        was, now = both["old_level"].notna(), both["new_level"].notna()
        same = np.all(
            [(both[f"new_{n}"] / both[f"old_{n}"] - 1).abs() <= _RESTATED for n in _COMPARED], axis=0
        )
        events = both["events"].fillna("")
        yield both.assign(
            index_code=code,
            change=np.select([~was, ~now], ["new", "withdrawn"], "restated"),
            impact_bp=(both["new_level"] / both["old_level"] - 1) * 1e4,
            old_divisor=both["old_divisor"].where(was, both["divisor_before"]),
            cause=(why + "; " + events).str.removesuffix("; ").where(was, events.replace("", np.nan)),
        )[~same].reset_index()


def _events(days: PublishedDays, on_eve: set[str]) -> pd.DataFrame:
    """By date: the entrants, the leavers, the divisor before the day's changes, and their causes."""
    rows = {
        day: {"entrants": entrants, "leavers": leavers}
        for day, entrants, leavers in _turnover(days.result, on_eve)
    }
    events = pd.DataFrame.from_dict(rows, orient="index", columns=["entrants", "leavers"])
    by_day = days.journal.groupby("date")
    causes = pd.Series({day: _causes(journal) for day, journal in by_day}, dtype="str")
    columns = {
        **{name: events[name] for name in events},
        "divisor_before": by_day["divisor_before"].first(),
        "events": causes,
    }
    return pd.DataFrame({name: each.reindex(days.levels.index) for name, each in columns.items()})


def _turnover(
    result: PeriodResult, on_eve: set[str]
) -> Iterator[tuple[pd.Timestamp, str | None, str | None]]:
    """Yield each day's entrants and leavers. `on_eve` are the members before the period's review."""
    is_member, codes = result.series.index_shares > 0, np.array(result.codes)
    changed = (np.flatnonzero((is_member[1:] != is_member[:-1]).any(axis=1)) + 1).tolist()
    for row in {1, *changed} if len(is_member) > 1 else ():
        now, before = set(codes[is_member[row]]), on_eve if row == 1 else set(codes[is_member[row - 1]])
        yield result.days[row], " ".join(sorted(now - before)) or None, " ".join(sorted(before - now)) or None


def _causes(journal: pd.DataFrame) -> str:
    stocks: dict[str, dict[str, None]] = {}
    for cause, code in zip(journal["cause"].tolist(), journal["code"].fillna("").tolist(), strict=True):
        stocks.setdefault(cause, {})[code] = None
    return "; ".join(
        f"{cause} {' '.join(codes) if len(codes) <= _STOCKS_NAMED else f'of {len(codes)} stocks'}".strip()
        for cause, codes in stocks.items()
    )
