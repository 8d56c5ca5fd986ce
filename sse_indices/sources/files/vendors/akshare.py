"""AKShare's data frames. Each layout is named for the function that returns it."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.cells import parse_each
from sse_indices.sources.files.codes import parse_industry_code
from sse_indices.sources.files.own import give_actions, give_bars, give_securities
from sse_indices.sources.files.vendors import common
from sse_indices.sources.files.vendors.columns import layout

_PERIODS = {"年报": "12-31", "半年报": "06-30", "中报": "06-30", "一季报": "03-31", "三季报": "09-30"}


def _take_period(batch: Batch) -> Batch:
    """Take the period from the file's name, since a call for the whole market leaves it out."""
    batch.copy("date", "period_end")
    quarter_end = (
        batch.matches("date", "-(03-31|06-30|09-30|12-31)$") | batch.empty("date") | batch.unreadable("date")
    )
    batch.refuse(
        "period_end", ~quarter_end, "is not a quarter's end, so name the file for its period", "date"
    )
    return batch


def _give_cninfo_dividends(batch: Batch) -> None:
    texts = (text or "" for text in batch["period"].cast(pa.string()).to_pylist())
    ends = [f"{t[:4]}-{_PERIODS[t[4:]]}" if t[:4].isdigit() and t[4:] in _PERIODS else "NaT" for t in texts]
    batch.put("period_end", np.array(ends, dtype="datetime64[D]"))
    batch.set_aside(
        "actions", batch.empty("ex_date"), "payments with no ex-date", "its cash of {} has no ex-date", "cash"
    )
    common.give_dividends(batch)


def _give_rights(batch: Batch) -> None:
    batch.skip(batch.empty("ex_date"), "rights issues with no ex-date")
    cause = "the subscriptions were refunded on {}; state it as failed_rights in `corporate_events`"
    batch.warn("actions", ~batch.empty("refunded"), cause, "refunded")
    give_actions(batch)


def _give_eastmoney_shares(batch: Batch) -> None:
    """Add share counts. The export has no B and H columns, so those are the tradable shares less the A shares."""
    batch.derive("foreign", batch.numbers("tradable") - batch.numbers("negotiable_shares"), "tradable")
    common.give_share_classes(batch, "foreign")


def _give_industries(batch: Batch) -> None:
    other = ~batch.among("scheme", "008014", "8014")
    batch.skip(other & batch.matches("scheme", r"^(00)?8\d{3}(\.0)?$"), "other industry schemes")
    batch.refuse("start_date", other, "is for a 分类标准编码 that is not known", showing="scheme")
    parsed = parse_each(pc.utf8_ltrim(batch["class"], "Z"), parse_industry_code, pa.string())
    batch.put("industry_code", parsed.values)
    batch.refuse(
        "industry_code", batch.empty("industry_code"), "is not an 8-digit CSI industry code", "class"
    )
    batch.give("industries")


def _year_to_date(batch: Batch) -> Batch:
    """Refuse `stock_profit_sheet_by_quarterly_em`, which has the same columns but single quarters."""
    if (batch.matches("report_name", "[二三四]季度") & batch.live).any():
        batch.tally.fault(None, "its figures are single quarters'; export stock_profit_sheet_by_report_em")
    return batch


def _give_delisted(batch: Batch) -> None:
    batch.refuse("delist_date", batch.empty("delist_date"), "is empty")
    give_securities(batch)


_PERIOD_OR_NAME = "date=报告期|report_date"
_STATEMENT = "code=SECUCODE|SECURITY_CODE period_end=REPORT_DATE announce_date?=NOTICE_DATE"
_EX_DATE = "ex_date=除权除息日|除权日|除权基准日"
LAYOUTS = (
    layout(
        "AKShare bars",
        "code date close=收盘 prev_close? volume*100 amount 振幅 涨跌额 换手率",
        give_bars,
        bars=True,
    ),
    layout(
        "AKShare stock_info_sh_delist",
        "code name list_date delist_date=暂停上市日期 marker=公司简称",
        _give_delisted,
        "securities",
    ),
    layout(
        "AKShare stock_share_change_cninfo",
        "code start_date=变动日期 announce_date?=公告日期 total_shares=总股本*10000 "
        "negotiable_shares=人民币普通股*10000 tradable?=已流通股份*10000 b=境内上市外资股-B股*10000 "
        "h=境外上市外资股-H股*10000 locked_b?=其中:限售B股*10000 locked_h?=其中:限售H股*10000",
        common.give_cninfo_shares,
        "shares",
        compares_rows=True,
    ),
    layout(
        "AKShare stock_zh_a_gbjg_em",
        "code start_date=变更日期 total_shares=总股本 negotiable_shares=已上市流通A股 tradable=已流通股份",
        _give_eastmoney_shares,
        "shares",
    ),
    layout(
        "AKShare stock_fhps_em",
        f"code {_PERIOD_OR_NAME} {_EX_DATE} announce_date?=预案公告日 stage=方案进度 "
        "cash=现金分红-现金分红比例/10 bonus=送转股份-送转总比例/10",
        lambda batch: common.give_staged_actions(_take_period(batch), "方案进度"),
        "actions",
    ),
    layout(
        "AKShare stock_dividend_cninfo",
        f"code {_EX_DATE} announce_date?=实施方案公告日期 period=报告时间 cash=派息比例/10 gift=送股比例/10 "
        "converted=转增比例/10",
        _give_cninfo_dividends,
        "actions",
    ),
    layout(
        "AKShare stock_history_dividend_detail",
        f"code {_EX_DATE} announce_date=公告日期 stage=进度 cash=派息/10 gift=送股/10 converted=转增/10",
        lambda batch: common.give_staged_actions(batch, "进度"),
        "actions",
    ),
    # Our own table may also be headed 配股比例, and is per share.
    layout(
        "AKShare rights issues",
        f"code {_EX_DATE} announce_date?=公告日期 rights=配股方案|配股比例/10 rights_price=配股价格 "
        "marker=配股方案|除权基准日 refunded:date?=配股失败,退还申购款日期",
        _give_rights,
        "actions",
    ),
    layout(
        "AKShare stock_profit_sheet_by_report_em",
        f"{_STATEMENT} net_profit=PARENT_NETPROFIT revenue?=TOTAL_OPERATE_INCOME "
        "operating_revenue?=OPERATE_INCOME rd_expense?=RESEARCH_EXPENSE report_name?=REPORT_DATE_NAME",
        lambda batch: common.give_reports(_year_to_date(batch)),
        "financials",
    ),
    layout(
        "AKShare stock_balance_sheet_by_report_em",
        f"{_STATEMENT} equity=TOTAL_PARENT_EQUITY",
        common.give_balances,
    ),
    # Their dates are those of the last update, which can be years after the report, so they are not read.
    layout(
        "AKShare stock_yjbb_em",
        f"code {_PERIOD_OR_NAME} net_profit=净利润-净利润 revenue=营业总收入-营业总收入|营业收入-营业收入",
        lambda batch: common.give_reports(_take_period(batch)),
        "financials",
    ),
    layout(
        "AKShare stock_lrb_em",
        f"code {_PERIOD_OR_NAME} net_profit=净利润 revenue=营业总收入 marker=营业总支出-营业总支出",
        lambda batch: common.give_reports(_take_period(batch)),
        "financials",
    ),
    layout(
        "AKShare stock_industry_change_cninfo",
        "code start_date=变更日期 scheme=分类标准编码 class=行业编码",
        _give_industries,
    ),
)
