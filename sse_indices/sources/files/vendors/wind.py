"""Tables of Wind's financial database, by their columns' physical names."""

from __future__ import annotations

import re

import numpy as np

from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.own import give_bars, give_securities
from sse_indices.sources.files.vendors import common
from sse_indices.sources.files.vendors.columns import giving, layout, unused
from sse_indices.sources.files.vendors.common import Progress

_PROGRESS = {
    Progress.HINTED: "19",
    Progress.PROPOSED: "1 17",
    Progress.APPROVED: "2",
    Progress.ABANDONED: "4 12",
    Progress.PAID: "3",
}
# Consolidated statements, best first: as it stands, as restated a year later, and each of these before a correction.
_STATEMENTS = {
    "408001000": "合并报表",
    "408004000": "合并报表(调整)",
    "408050000": "合并调整(更正前)",
    "408005000": "合并报表(更正前)",
}
# Wind's classes follow GICS, whose sectors have CSI's numbers. These groups lie elsewhere in CSI's scheme.
_CLASS = re.compile(r"62((?:[1-5][05]|60)\d{6})0*(?:\.0)?")
_MOVED_GROUPS = {"2540": "5030", "5020": "5030", "4030": "4040", "4040": "6010"}


def _give_bars(batch: Batch) -> None:
    common.mark_halted(batch, batch.among("status", "停牌") | batch.among("status_code", "0"))
    give_bars(batch)


def _give_capital(batch: Batch) -> None:
    batch.skip(batch.among("is_valid", "0"), "rows marked invalid")
    common.prefer_later(batch, "listed")
    if "a_shares" in batch:
        batch.give("shares")
    else:
        common.give_share_classes(batch, "b", "locked_b", "h", "overseas")


def _give_free_floats(batch: Batch) -> None:
    common.prefer_later(batch, "listed")
    batch.skip(batch.empty("free_float_shares"), "rows with no free float")
    batch.give("free_floats")


def _give_dividends(batch: Batch) -> None:
    ours = batch.empty("recipients") | batch.matches("recipients", "普通股|全体|A股股东|流通")
    reason = "payments to other holders"
    batch.set_aside("actions", ~ours, reason, "it is paid to {} and not to the A shares", "recipients")
    batch.fall_back("announce_date", "payment_announced")
    common.give_staged_actions(batch, "S_DIV_PROGRESS", _PROGRESS)


def _give_rights(batch: Batch) -> None:
    batch.skip(batch.empty("ex_date"), "rights issues with no ex-date")
    common.give_staged_actions(batch, "S_RIGHTSISSUE_PROGRESS", _PROGRESS)


def _choose_statements(batch: Batch) -> Batch:
    kinds = [batch.among("statement", *spellings) for spellings in _STATEMENTS.items()]
    other = ~np.logical_or.reduce(kinds)
    batch.skip(other & batch.matches("statement", r"^408\d{6}(\.0)?$|母公司|单季"), common.OTHER_REPORTS)
    batch.refuse("period_end", other, "has a STATEMENT_TYPE that is not known", showing="statement")
    batch.put("priority", -np.argmax(kinds, axis=0).astype(np.int8))
    return batch


def _csi_code(wind_class: str) -> str | None:
    found = _CLASS.fullmatch(wind_class)
    return _MOVED_GROUPS.get(found[1][:4], found[1][:4]) + found[1][4:] if found else None


_CODE = "code=S_INFO_WINDCODE|WIND_CODE"
_CHANGE = f"{_CODE} start_date=CHANGE_DT listed:date?=CHANGE_DT1"
_REPORT = (
    f"{_CODE} period_end=REPORT_PERIOD statement=STATEMENT_TYPE announce_date?=ACTUAL_ANN_DT "
    "first_announced?=ANN_DT"
)
LAYOUTS = (
    layout(
        "Wind AShareEODPrices",
        f"{_CODE} date=TRADE_DT close=S_DQ_CLOSE prev_close?=S_DQ_PRECLOSE volume=S_DQ_VOLUME*100 "
        "amount=S_DQ_AMOUNT*1000 status?=S_DQ_TRADESTATUS status_code?=S_DQ_TRADESTATUSCODE",
        _give_bars,
        bars=True,
    ),
    layout(
        "Wind AShareDescription",
        f"{_CODE} name=S_INFO_NAME list_date=S_INFO_LISTDATE delist_date=S_INFO_DELISTDATE "
        "province?=S_INFO_PROVINCE",
        give_securities,
        "securities",
    ),
    layout("Wind AShareIntroduction", f"{_CODE} province=S_INFO_PROVINCE", giving("registrations")),
    layout(
        "Wind ASharePreviousName", f"{_CODE} start_date=BEGINDATE name=S_INFO_NAME", giving("names"), "names"
    ),
    layout(
        "Wind AShareCSIndustriesClass",
        f"{_CODE} start_date=ENTRY_DT industry_code=CS_IND_CODE",
        giving("industries"),
        "industries",
    ),
    layout(
        "Wind AShareIndustriesClass",
        f"{_CODE} start_date=ENTRY_DT class=WIND_IND_CODE",
        lambda batch: common.give_stand_in_industries(batch, _csi_code, "Wind"),
        "industries",
    ),
    layout(
        "Wind AShareCapitalization",
        f"{_CHANGE} total_shares=TOT_SHR*10000 negotiable_shares=FLOAT_A_SHR*10000 "
        "a_shares?=S_SHARE_TOTALA*10000 b?=FLOAT_B_SHR*10000 locked_b?=RESTRICTED_B_SHR*10000 "
        "h?=FLOAT_H_SHR*10000 overseas?=FLOAT_OVERSEAS_SHR*10000 is_valid?",
        _give_capital,
        "shares",
        compares_rows=True,
    ),
    layout(
        "Wind AShareFreeFloat",
        f"{_CHANGE} free_float_shares=S_SHARE_FREESHARES*10000",
        _give_free_floats,
        compares_rows=True,
    ),
    layout(
        "Wind AShareEODDerivativeIndicator",
        f"{_CODE} date=TRADE_DT total_shares=TOT_SHR_TODAY*10000 negotiable_shares=FLOAT_A_SHR_TODAY*10000 "
        "free_float_shares?=FREE_SHARES_TODAY*10000",
        common.give_daily_shares,
    ),
    layout(
        "Wind AShareDividend",
        f"{_CODE} ex_date=EX_DT stage=S_DIV_PROGRESS cash=CASH_DVD_PER_SH_PRE_TAX bonus=STK_DVD_PER_SH "
        "period_end?=REPORT_PERIOD announce_date?=S_DIV_PRELANDATE payment_announced?=DVD_ANN_DT "
        "net?=CASH_DVD_PER_SH_AFTER_TAX gift?=S_DIV_BONUSRATE converted?=S_DIV_CONVERSEDRATE "
        "recipients?=S_DIV_OBJECT",
        _give_dividends,
        "actions",
    ),
    layout(
        "Wind AShareRightIssue",
        f"{_CODE} ex_date=S_RIGHTSISSUE_EXDIVIDENDDATE stage=S_RIGHTSISSUE_PROGRESS "
        "rights=S_RIGHTSISSUE_RATIO rights_price=S_RIGHTSISSUE_PRICE "
        "announce_date?=S_RIGHTSISSUE_ANNCEDATE",
        _give_rights,
        "actions",
    ),
    layout(
        "Wind AShareIncome",
        f"{_REPORT} net_profit=NET_PROFIT_EXCL_MIN_INT_INC revenue?=TOT_OPER_REV "
        "operating_revenue?=OPER_REV rd_expense?=RD_EXPENSE",
        lambda batch: common.give_reports(_choose_statements(batch)),
        "financials",
    ),
    layout(
        "Wind AShareBalanceSheet",
        f"{_REPORT} equity=TOT_SHRHLDR_EQY_EXCL_MIN_INT",
        lambda batch: common.give_balances(_choose_statements(batch)),
    ),
    layout(
        "Wind AIndexHS300FreeWeight",
        "index_code=S_INFO_WINDCODE code=S_CON_WINDCODE date=TRADE_DT weight=I_WEIGHT/100",
        giving("official_weights"),
    ),
    unused("Wind AShareST", "S_TYPE_ST ENTRY_DT", "ST spells are read from ASharePreviousName"),
    unused("Wind AShareTradingSuspension", "S_DQ_SUSPENDDATE S_DQ_SUSPENDTYPE", "halts show in the prices"),
    unused(
        "Wind AShareEXRightDividendRecord",
        "EX_DATE CASH_DIVIDEND_RATIO",
        "actions are read from AShareDividend and AShareRightIssue",
    ),
)
