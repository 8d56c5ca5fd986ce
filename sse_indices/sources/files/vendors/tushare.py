"""Exports of Tushare Pro's tables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from sse_indices.model.tables import ACTIONS, NAMES, SECURITIES, Kind
from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.cells import mask
from sse_indices.sources.files.fields import Field, fields_of
from sse_indices.sources.files.layout import Layout
from sse_indices.sources.files.own import give_bars, give_securities
from sse_indices.sources.files.vendors import common
from sse_indices.sources.files.vendors.common import CODE, count, day, giving, number, text, unused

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
    """bak_basic has daily_basic's columns in 100 millions, to two decimals. It yields to exact counts."""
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


_PERIOD = day("period_end", "end_date")
_REPORT = (
    CODE,
    _PERIOD,
    day("announce_date", "f_ann_date", optional=True),
    day("first_announced", "ann_date", optional=True),
    text("report_type", optional=True),
    number("version", "report_type", optional=True),
    text("update_flag", optional=True),
)
_DAILY_SHARES = (
    count("total_shares", "total_share", power=4),
    count("negotiable_shares", "float_share", power=4),
    count("free_float_shares", "free_share", optional=True, power=4),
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
    Layout(
        "Tushare daily",
        (
            CODE,
            day("date", "trade_date date datetime"),
            common.CLOSE,
            common.PREV_CLOSE,
            count("volume", "vol", power=2),
            replace(common.AMOUNT, power=3),
            # Others also have `vol`, with other units.
            text("marker", "trade_date ts_code"),
            *(replace(field, optional=True) for field in _DAILY_SHARES),
        ),
        convert=_give_bars,
        bars=True,
    ),
    Layout(
        "Tushare bak_basic",
        (
            CODE,
            common.DATE,
            *(replace(field, power=8) for field in _DAILY_SHARES[:2]),
            text("bak_basic", "industry bvps holder_num per_undp liquid_assets"),
        ),
        convert=_give_backup_counts,
        unless=("free_share", "total_mv", "circ_mv", "turnover_rate"),
    ),
    Layout("Tushare daily_basic", (CODE, common.DATE, *_DAILY_SHARES), convert=common.give_daily_shares),
    Layout(
        "Tushare stock_basic",
        (*fields_of(SECURITIES), text("marker", "ts_code ts代码")),
        ("securities",),
        give_securities,
    ),
    Layout("Tushare namechange", (*fields_of(NAMES), text("change_reason")), ("names",), giving("names")),
    Layout(
        "Tushare dividend",
        (
            CODE,
            _PERIOD,
            day("announce_date", "ann_date", optional=True),
            replace(*fields_of(ACTIONS, "ex_date"), optional=False),
            text("stage", "div_proc"),
            number("cash", "cash_div_tax"),
            number("bonus", "stk_div"),
            number("net", "cash_div", optional=True),
            number("gift", "stk_bo_rate", optional=True),
            number("converted", "stk_co_rate", optional=True),
        ),
        ("actions",),
        lambda batch: common.give_staged_actions(batch, "div_proc"),
    ),
    Layout(
        "Tushare income",
        (
            *_REPORT,
            number("net_profit", "n_income_attr_p"),
            number("revenue", "total_revenue", optional=True),
            number("operating_revenue", "revenue", optional=True),
            number("rd_expense", "rd_exp", optional=True),
            number("equity", "total_hldr_eqy_exc_min_int", optional=True),
        ),
        ("financials",),
        lambda batch: common.give_reports(_choose_reports(batch)),
    ),
    Layout(
        "Tushare balancesheet",
        (*_REPORT, number("equity", "total_hldr_eqy_exc_min_int")),
        convert=lambda batch: common.give_balances(_choose_reports(batch)),
    ),
    Layout(
        "Tushare or BaoStock calendar",
        (
            day("date", "cal_date calendar_date"),
            text("is_open", "is_open is_trading_day"),
            text("exchange", optional=True),
        ),
        ("holidays",),
        _give_calendar,
    ),
    Layout(
        "Tushare index_weight",
        (
            common.INDEX_CODE,
            common.DATE,
            Field("code", Kind.CODE, "con_code"),
            replace(common.WEIGHT, power=-2),
        ),
        convert=giving("official_weights"),
    ),
    unused("Tushare adj_factor", "trade_date adj_factor", "prices are used unadjusted"),
    unused("Tushare fina_indicator", "end_date roe", "ratios are worked out from income and balancesheet"),
    unused("Tushare suspend_d", "trade_date suspend_type", "halts show in the prices"),
    unused("Tushare stock_st", "trade_date name type_name", "ST spells are read from namechange"),
    unused("Tushare index_member_all", "l1_code l3_code", "these industries are not CSI's"),
)
