"""The index provider's own files, for any index."""

from __future__ import annotations

from datetime import date

from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.vendors.columns import giving, layout

_EXCHANGE_OPENED = date(1990, 12, 19)


def _give_industries(batch: Batch) -> None:
    if "start_date" not in batch:
        batch.put("start_date", _EXCHANGE_OPENED)
        batch.tally.notes.add("it has no dates, so its industries are taken to apply on all dates")
    batch.set_aside(
        "industries", batch.empty("industry_code"), "stocks with no industry", "it has no industry"
    )
    batch.give("industries")


_CONSTITUENT = "index_code date code=成份券代码|成分券代码|constituent_code"
LAYOUTS = (
    layout("CSI weights", f"{_CONSTITUENT} weight/100", giving("official_weights")),
    layout("CSI constituents", f"{_CONSTITUENT}", giving("official_members")),
    layout("CSI levels", "index_code date level=收盘 marker=样本数量", giving("official_levels")),
    layout(
        "CSI industries",
        "code industry_code=中证四级行业分类代码 中证一级行业分类代码 "
        "start_date?=start_date|开始日期|生效日期",
        _give_industries,
        "industries",
    ),
)
