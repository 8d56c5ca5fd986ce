"""Exports of BaoStock's queries. Its calendar has a layout in common with Tushare's."""

from __future__ import annotations

import numpy as np

from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.cells import mask
from sse_indices.sources.files.own import give_bars, give_securities
from sse_indices.sources.files.vendors import common
from sse_indices.sources.files.vendors.columns import layout, unused


def _give_bars(batch: Batch) -> None:
    if (batch.among("adjustflag", "1", "2") & batch.live).any():
        batch.tally.fault(None, "its prices are adjusted (adjustflag 1 or 2); export them with adjustflag 3")
    common.mark_halted(batch, batch.among("tradestatus", "0"))
    give_bars(batch)
    if "is_st" in batch:
        is_st = batch.among("is_st", "1")
        batch.put("name", np.where(is_st, "ST", "-"))
        batch.refuse(
            "name", ~is_st & ~batch.among("is_st", "0"), "is unknown, since isST is neither 0 nor 1", "is_st"
        )
        batch.copy("date", "start_date")
        # A row with a bad code or date is already a fault of `prices`.
        keyed = mask(batch["date"].is_valid()) & mask(batch["code"].is_valid())
        batch.give("daily_st", keyed & ~batch.empty("is_st"))


def _give_securities(batch: Batch) -> None:
    batch.skip(batch.among("type", "2", "3", "4", "5"), "funds and bonds")
    give_securities(batch)


LAYOUTS = (
    layout(
        "BaoStock bars",
        "code date close prev_close? volume amount marker=adjustflag|tradestatus|isST adjustflag? "
        "tradestatus? is_st?",
        _give_bars,
        bars=True,
    ),
    layout(
        "BaoStock stock_basic",
        "code name list_date delist_date? province? marker=code_name type",
        _give_securities,
        "securities",
    ),
    layout(
        "BaoStock dividend",
        "code ex_date=dividOperateDate announce_date?=dividPlanAnnounceDate cash=dividCashPsBeforeTax "
        "gift=dividStocksPs converted=dividReserveToStockPs",
        common.give_dividends,
        "actions",
    ),
    unused("BaoStock profit", "statDate netProfit roeAvg", "its profit includes the minorities' part"),
    unused("BaoStock adjust_factor", "dividOperateDate foreAdjustFactor", "prices are used unadjusted"),
    unused("BaoStock industry", "updateDate industryClassification", "these industries are not CSI's"),
)
