"""Daily bars that come with each day's market caps, as several Chinese data services export them."""

from __future__ import annotations

import numpy as np

from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.cells import mask
from sse_indices.sources.files.own import give_bars
from sse_indices.sources.files.vendors.columns import layout
from sse_indices.sources.files.vendors.common import NO_A_SHARES


def _give(batch: Batch) -> None:
    give_bars(batch)
    batch.copy("date", "start_date")
    # A bad row is already a fault of `prices`, and an idle day's close need not be the caps' own.
    traded = mask(batch["date"].is_valid()) & mask(batch["code"].is_valid()) & (batch.numbers("volume") > 0)
    close = batch.numbers("close")
    close = np.where(close > 0, close, np.nan)
    for name, cap in (("total_shares", "total_cap"), ("negotiable_shares", "negotiable_cap")):
        batch.derive(name, np.round(batch.numbers(cap) / close), cap)
    # Caps are taken to be good to two decimals of their unit, and to one yuan at best.
    batch.put("noise", 1 + np.maximum(1, batch.numbers("total_cap_unit") / 100) / close)
    stated = ~batch.empty("total_cap") & ~batch.empty("negotiable_cap") & (close > 0)
    batch.give("daily_shares", traded & stated)
    batch.tally.notes.add(NO_A_SHARES)
    # On an ex-date the exchange puts XD, XR or DR before the name, and cuts its end to make room.
    batch.give("daily_names", traded & ~batch.empty("name") & ~batch.matches("name", "^(XD|XR|DR)"))


LAYOUTS = (
    layout(
        "bars with market caps",
        "code date close prev_close? volume amount name? total_cap:number=总市值 "
        "negotiable_cap:number=流通市值",
        _give,
        bars=True,
    ),
)
