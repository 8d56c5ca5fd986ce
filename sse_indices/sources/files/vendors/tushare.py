"""Exports of Tushare Pro's tables."""

from __future__ import annotations

import numpy as np
import pyarrow.compute as pc

from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.cells import mask
from sse_indices.sources.files.own import give_bars, give_securities
from sse_indices.sources.files.vendors import common
from sse_indices.sources.files.vendors.columns import giving, layout, unused

# Above the largest company's, with room to grow.
_MOST_SHARES = 5e11


def _choose_reports(batch: Batch) -> Batch:
    consolidated = batch.among("report_type", "1", "4", "5") | batch.empty("report_type")
    batch.skip(~consolidated & batch.matches("report_type", r"^\d\d?(\.0)?$"), common.OTHER_REPORTS)
    batch.refuse("period_end", ~consolidated, "has a report_type that is not known", showing="report_type")
    # Of two versions published on one day, the corrected one wins, and then the current report.
    first, side = batch.among("update_flag", "0"), batch.numbers("version")
    batch.put("priority", -(2 * first + (side > 1) + 4 * (side == 5)).astype(np.int8))
    return batch


def _give_bars(batch: Batch) -> None:
    give_bars(batch)
    if "total_shares" in batch and "negotiable_shares" in batch:
        common.give_daily_shares(batch)


def _give_backup_counts(batch: Batch) -> None:
    """Add bak_basic's share counts, which are in 100 millions to two decimals. Exact counts win."""
    if (batch.numbers("total_shares") > _MOST_SHARES).any():
        # No company is that large, so this is daily_basic with the stocks' particulars joined to it.
        for name in ("total_shares", "negotiable_shares"):
            batch.derive(name, np.round(batch.numbers(name) / 10_000), name)
        batch.tally.notes.add("its share counts are too large for bak_basic, so they were read in 10,000s")
    else:
        batch.put("priority", -1)
        batch.put("noise", 499_999.0)
        batch.tally.notes.add(
            "its share counts were read in 100 millions, and are good only to a million shares"
        )
    common.give_daily_shares(batch)


def _give_calendar(batch: Batch) -> None:
    batch.skip(~(batch.among("exchange", "SSE", "XSHG", "SH") | batch.empty("exchange")), "other exchanges")
    closed, is_open = batch.among("is_open", "0"), batch.among("is_open", "1")
    batch.refuse("date", ~closed & ~is_open, "is marked neither 1 (open) nor 0 (closed)", showing="is_open")
    weekend = mask(pc.greater(pc.day_of_week(batch["date"]), 4))
    batch.skip(is_open | weekend, "trading days and weekends")
    batch.give("holidays")


_REPORT = (
    "code period_end=end_date announce_date?=f_ann_date first_announced?=ann_date report_type? "
    "version:number?=report_type update_flag?"
)
LAYOUTS = (
    # These have the columns of a table below, with another meaning.
    unused(
        "Tushare bak_daily",
        "ts_code trade_date close swing|selling|float_mv|bak_daily",
        "its units differ from daily's; export daily",
    ),
    unused("Tushare stk_weekly_monthly", "ts_code trade_date vol freq", "its bars are not daily"),
    unused("Tushare new_share", "ts_code ipo_date issue_date", "listings are read from stock_basic"),
    # Others also have `vol`, with other units.
    layout(
        "Tushare daily",
        "code date=trade_date|date|datetime close prev_close? volume=vol*100 amount*1000 "
        "marker=trade_date|ts_code total_shares?=total_share*10000 negotiable_shares?=float_share*10000 "
        "free_float_shares?=free_share*10000",
        _give_bars,
        bars=True,
    ),
    layout(
        "Tushare bak_basic",
        "code date total_shares=total_share*1e8 negotiable_shares=float_share*1e8 "
        "bak_basic=industry|bvps|holder_num|per_undp|liquid_assets",
        _give_backup_counts,
        unless="free_share total_mv circ_mv turnover_rate",
    ),
    layout(
        "Tushare daily_basic",
        "code date total_shares=total_share*10000 negotiable_shares=float_share*10000 "
        "free_float_shares?=free_share*10000",
        common.give_daily_shares,
    ),
    layout(
        "Tushare stock_basic",
        "code name list_date delist_date? province? marker=ts_code|ts代码",
        give_securities,
        "securities",
    ),
    layout("Tushare namechange", "code start_date name change_reason", giving("names"), "names"),
    layout(
        "Tushare dividend",
        "code period_end=end_date announce_date?=ann_date ex_date stage=div_proc cash=cash_div_tax "
        "bonus=stk_div net?=cash_div gift?=stk_bo_rate converted?=stk_co_rate",
        lambda batch: common.give_staged_actions(batch, "div_proc"),
        "actions",
    ),
    layout(
        "Tushare income",
        f"{_REPORT} net_profit=n_income_attr_p revenue?=total_revenue operating_revenue?=revenue "
        "rd_expense?=rd_exp equity?=total_hldr_eqy_exc_min_int",
        lambda batch: common.give_reports(_choose_reports(batch)),
        "financials",
    ),
    layout(
        "Tushare balancesheet",
        f"{_REPORT} equity=total_hldr_eqy_exc_min_int",
        lambda batch: common.give_balances(_choose_reports(batch)),
    ),
    layout(
        "Tushare or BaoStock calendar",
        "date=cal_date|calendar_date is_open=is_open|is_trading_day exchange?",
        _give_calendar,
        "holidays",
    ),
    layout("Tushare index_weight", "index_code date code=con_code weight/100", giving("official_weights")),
    unused("Tushare adj_factor", "trade_date adj_factor", "prices are used unadjusted"),
    unused("Tushare fina_indicator", "end_date roe", "ratios are worked out from income and balancesheet"),
    unused("Tushare suspend_d", "trade_date suspend_type", "halts show in the prices"),
    unused("Tushare stock_st", "trade_date name type_name", "ST spells are read from namechange"),
    unused("Tushare index_member_all", "l1_code l3_code", "these industries are not CSI's"),
)
