"""QMT's daily bars as pandas saves them: one stock in each file, which is named for its code."""

from __future__ import annotations

from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.own import give_bars
from sse_indices.sources.files.vendors.columns import layout


def _give_bars(batch: Batch) -> None:
    batch.tally.notes.add("QMT's prices must be asked for with dividend_type='none'; the file cannot show it")
    give_bars(batch)


LAYOUTS = (
    layout(
        "QMT bars",
        "code date=stime|date|index|unnamed0|time close prev_close? volume*100 amount "
        "marker=suspendFlag|settelementPrice",
        _give_bars,
        bars=True,
    ),
)
