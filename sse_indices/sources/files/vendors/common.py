"""What several vendors' layouts share: the reading of dividends, reports and share classes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from enum import IntEnum

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.cells import Mask
from sse_indices.sources.files.own import give_actions

OTHER_REPORTS = "single-quarter and parent-only reports"
NO_A_SHARES = "it has no A-share count, so B and H shares count as A shares unless `shares` gives one"


def total(batch: Batch, *names: str) -> NDArray[np.float64]:
    """The sum of some columns, with an empty cell as 0. Rounded, so that 0.1 and 0.2 make 0.3."""
    return np.asarray(np.round(np.nansum([batch.numbers(name) for name in names], axis=0), 10))


def mark_halted(batch: Batch, halted: Mask) -> None:
    """Read an empty volume as 0 in the rows that the vendor marks as halted."""
    batch.put("volume", 0.0, halted & batch.empty("volume"))


def prefer_later(batch: Batch, name: str) -> None:
    """Of a stock's rows with one start date, the one with the latest date in the column `name` counts."""
    rows = batch.frame("code", "start_date", name)
    order = rows.groupby(["code", "start_date"])[name].rank(
        method="dense", ascending=False, na_option="bottom"
    )
    batch.put("priority", -np.nan_to_num(batch.spread(order) - 1).clip(0, 100).astype(np.int8))


class Progress(IntEnum):
    """How far a dividend has come, as its row's priority. The furthest of a period's rows counts."""

    HINTED = -5
    PROPOSED = -4
    APPROVED = -3
    ABANDONED = -2
    PAID = 0


_PROGRESS_WORDS = {
    Progress.HINTED: "预披露 董事会预案预披露",
    Progress.PROPOSED: "预案 董事会预案 股东提议 董事会决议通过",
    Progress.APPROVED: "股东大会通过 股东会通过 股东大会预案 股东大会决议通过 股东会决议通过",
    Progress.ABANDONED: "未通过 股东大会未通过 股东大会否决 停止实施 不实施 取消分配 取消分红 不分配 终止",
    Progress.PAID: "实施 实施分配 实施方案 实施完成",
}


def give_staged_actions(batch: Batch, heading: str, codes: Mapping[Progress, str] | None = None) -> None:
    """Add actions by their `stage`, which is one of the usual words or of the vendor's `codes`.

    `heading` is what the file calls that column.
    """
    at = {
        progress: batch.among("stage", *words.split(), *(codes or {}).get(progress, "").split())
        for progress, words in _PROGRESS_WORDS.items()
    }
    dated, unknown = ~batch.empty("ex_date"), ~np.logical_or.reduce(list(at.values()))
    batch.skip(at[Progress.HINTED] & ~dated, "dividends hinted at but not proposed")
    cause = f"it has no ex-date and its {heading}, {{}}, is not known"
    batch.set_aside("actions", unknown & ~dated, "unknown stages with no ex-date", cause, "stage")
    batch.refuse("ex_date", unknown, f"is given, but the {heading} is not known", showing="stage")
    early = dated & ~unknown & ~at[Progress.PAID]
    batch.warn("actions", early, f"its {heading} is {{}}, so its ex-date was not used", "stage")
    batch.put("ex_date", None, early)
    for progress, rows in at.items():
        batch.put("priority", int(progress), rows)
    pays = total(batch, "cash", "bonus", "gift", "converted", "rights") > 0
    cause = f"its {heading} is {{}}, but with no ex-date it counts only as a proposal"
    batch.warn("actions", at[Progress.PAID] & ~dated & pays, cause, "stage")
    give_dividends(batch, abandoned=at[Progress.ABANDONED])


def give_dividends(batch: Batch, abandoned: Mask | None = None) -> None:
    """Add dividends to `actions`.

    The bonus may come in two parts, `gift` and `converted`. `net` is the cash after tax.
    """
    batch.derive("parts", total(batch, "gift", "converted"), "gift", "converted")
    batch.fall_back("bonus", "parts")
    only_net = ~(batch.numbers("cash") > 0) & ~batch.unreadable("cash") & (batch.numbers("net") > 0)
    batch.refuse("cash", only_net, "is given only after tax", showing="net")
    if abandoned is not None:
        for name in ("cash", "bonus", "rights"):
            batch.put(name, pa.scalar(None, pa.float64()), abandoned)
    give_actions(batch)


def give_reports(batch: Batch) -> None:
    """Add income statements to `financials`. `operating_revenue` stands in for a missing total."""
    _skip_reports_without(batch, "net_profit")
    batch.fall_back("revenue", "operating_revenue")
    batch.give("financials")


def give_balances(batch: Batch) -> None:
    _skip_reports_without(batch, "equity")
    batch.give("balances")


def _skip_reports_without(batch: Batch, figure: str) -> None:
    cause = f"the report for {{}} has no {figure}"
    batch.set_aside("financials", batch.empty(figure), f"reports with no {figure}", cause, "period_end")
    batch.fall_back("announce_date", "first_announced")


def give_daily_shares(batch: Batch) -> None:
    batch.skip(batch.empty("total_shares") | batch.empty("negotiable_shares"), "days with no share count")
    batch.copy("date", "start_date")
    batch.give("daily_shares")
    batch.tally.notes.add(NO_A_SHARES)


def give_share_classes(batch: Batch, *foreign: str) -> None:
    """Share counts whose A shares are the total less the columns `foreign`."""
    if any(name in batch for name in foreign):
        batch.derive("a_shares", batch.numbers("total_shares") - total(batch, *foreign), *foreign)
    if absent := [name.upper() for name in ("b", "h") if name in foreign and name not in batch]:
        batch.tally.notes.add(f"it has no column for {' or '.join(absent)} shares, so they count as A shares")
    batch.give("shares")


def give_cninfo_shares(batch: Batch) -> None:
    """CNINFO's table, which JoinQuant also resells. Some of its rows leave the B and H columns out."""
    rows = batch.frame("code", "start_date", "b", "h", "tradable", "negotiable_shares").sort_values(
        "start_date"
    )
    left_out = rows[["b", "h"]].isna().all(axis=1) & (rows["tradable"] != rows["negotiable_shares"])
    for name in filter(batch.__contains__, ("b", "h")):
        carried = rows[name].fillna(0).mask(left_out).groupby(rows["code"]).ffill()
        batch.put(name, batch.spread(carried), batch.empty(name))
    prefer_later(batch, "announce_date")
    give_share_classes(batch, "b", "h", "locked_b", "locked_h")


def give_stand_in_industries(batch: Batch, convert: Callable[[str], str | None], scheme: str) -> None:
    """Another scheme's `class`, as the nearest CSI code. `convert` gives None for a class that it does not know."""
    codes = [code and convert(code) for code in batch["class"].cast(pa.string()).to_pylist()]
    batch.put("industry_code", pa.array(codes, pa.string()))
    batch.refuse(
        "industry_code", batch.empty("industry_code"), f"has no match for the {scheme} class", "class"
    )
    if batch.live.any():
        batch.tally.notes.add(
            f"{scheme} classes stand in for CSI industries, so sector quotas are approximate"
        )
    batch.give("other_industries")
