"""QMT's daily bars as pandas saves them: one stock in each file, which is named for its code."""

from __future__ import annotations

from dataclasses import replace

from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.layout import Layout
from sse_indices.sources.files.own import give_bars
from sse_indices.sources.files.vendors.common import AMOUNT, CLOSE, CODE, PREV_CLOSE, VOLUME, day, text


def _give_bars(batch: Batch) -> None:
    batch.tally.notes.add("QMT's prices must be asked for with dividend_type='none'; the file cannot show it")
    give_bars(batch)


_DAY = day("date", "stime date index unnamed0 time")
_MARKER = text("marker", "suspendFlag settelementPrice")
LAYOUTS = (
    Layout(
        "QMT bars",
        (CODE, _DAY, CLOSE, PREV_CLOSE, replace(VOLUME, power=2), AMOUNT, _MARKER),
        convert=_give_bars,
        bars=True,
    ),
)
