"""TDX's data as pytdx and mootdx save it. The terminal's own text export and `.day` files fit our `prices`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.own import give_actions, give_bars
from sse_indices.sources.files.vendors import common
from sse_indices.sources.files.vendors.columns import layout

_DATE_PARTS = ("year", "month", "day")
# The feed has 32-bit floats, in which 0.3 is 0.30000001.
_DECIMALS = 6


def _give_changes(batch: Batch) -> None:
    """Add actions and share counts by category.

    Category 1 is an ex-date, 11 and 12 are reverse splits, and 13 and 14 are warrants. The rest are counts.
    """
    parts = pd.DataFrame({name: batch.numbers(name) for name in _DATE_PARTS})
    days = pd.to_datetime(parts, errors="coerce").to_numpy().astype("datetime64[D]")
    for name in ("ex_date", "start_date"):
        batch.derive(name, days, *_DATE_PARTS)
    batch.skip(batch.among("category", "13", "14"), "warrants")
    cause = "it is a reverse split by {}, which `corporate_events` can state"
    batch.set_aside("actions", batch.among("category", "11", "12"), "reverse splits", cause, "merged")
    goes_ex = batch.among("category", "1")
    rows = batch.frame("code", "start_date")[~goes_ex[batch.live]]
    # Of a day's changes, the last row has the counts after them all.
    later = rows.groupby(["code", "start_date"]).cumcount(ascending=False)
    batch.put("priority", -np.nan_to_num(batch.spread(later)).clip(0, 100).astype(np.int8))
    batch.give("shares", ~goes_ex)
    if (batch.live & ~goes_ex).any():
        batch.tally.notes.add(common.NO_A_SHARES)
    batch.skip(~goes_ex, None)
    batch.refuse("ex_date", batch.empty("ex_date"), "is not a day")
    for name in ("cash", "bonus", "rights", "rights_price"):
        batch.derive(name, np.round(batch.numbers(name), _DECIMALS - 2 * (name == "rights_price")), name)
    give_actions(batch)


LAYOUTS = (
    layout("TDX bars", "code date=datetime close volume=vol*100 amount marker=minute", give_bars, bars=True),
    layout(
        "TDX xdxr",
        "code=code|symbol year:number month:number day:number category cash=fenhong/10 "
        "bonus=songzhuangu/10 rights=peigu/10 rights_price=peigujia merged?=suogu "
        "total_shares=houzongguben*10000 negotiable_shares=panhouliutong*10000",
        _give_changes,
        compares_rows=True,
    ),
)
