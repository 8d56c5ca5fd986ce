"""JoinQuant's data frames as pandas saves them, with the index in a first column that may have no heading."""

from __future__ import annotations

import numpy as np

from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.own import give_bars, give_securities
from sse_indices.sources.files.vendors import common
from sse_indices.sources.files.vendors.columns import giving, layout, unused


def _give_bars(batch: Batch) -> None:
    # A stock has a row of gaps for each day before its listing and after its delisting.
    batch.skip(batch.empty("close") & batch.empty("volume") & batch.empty("amount"), "days with no bar")
    if "factor" not in batch:
        batch.tally.notes.add(
            "JoinQuant adjusts prices unless it is asked with fq=None, and the file cannot show it"
        )
    elif ((np.abs(batch.numbers("factor") - 1) > 1e-9) & batch.live).any():
        batch.tally.fault(None, "its prices are adjusted (factor is not 1); export them with fq=None")
    common.mark_halted(batch, batch.among("paused", "1"))
    give_bars(batch)


def _give_securities(batch: Batch) -> None:
    batch.derive("delist_date", batch.days("last_day") + np.timedelta64(1, "D"), "last_day")
    give_securities(batch)


def _give_dividends(batch: Batch) -> None:
    batch.put("stage", "取消分红", ~batch.empty("cancelled") & batch.empty("ex_date"))
    batch.fall_back("announce_date", "payment_announced")
    common.give_staged_actions(batch, "plan_progress")


def _choose_statements(batch: Batch) -> Batch:
    """Prefer a report's own figures to type 1, the comparative column of a later report."""
    batch.put("priority", -batch.among("report_type", "1").astype(np.int8))
    return batch


_STATEMENT = "code period_end=end_date announce_date=pub_date report_type?"
LAYOUTS = (
    layout(
        "JoinQuant get_price",
        "code=code|security date=time|date|day|datetime|trade_date|index|unnamed0 close prev_close? volume "
        "amount=money factor:number? paused?",
        _give_bars,
        bars=True,
    ),
    layout(
        "JoinQuant get_all_securities",
        "code=code|index|unnamed0 name=display_name list_date=start_date last_day:date=end_date",
        _give_securities,
        "securities",
    ),
    layout(
        "JoinQuant STK_NAME_HISTORY",
        "code start_date=start_date name=new_name marker=org_name|new_spelling",
        giving("names"),
        "names",
    ),
    layout(
        "JoinQuant STK_CAPITAL_CHANGE",
        "code start_date=change_date announce_date?=pub_date total_shares=share_total*10000 "
        "negotiable_shares=share_rmb*10000 tradable?=share_trade_total*10000 b=share_b*10000 "
        "h=share_h*10000 locked_b?=share_b_limited*10000 locked_h?=share_h_limited*10000",
        common.give_cninfo_shares,
        "shares",
        compares_rows=True,
    ),
    layout(
        "JoinQuant STK_XR_XD",
        "code ex_date=a_xr_date stage=plan_progress cash=bonus_ratio_rmb/10 gift=dividend_ratio/10 "
        "converted=transfer_ratio/10 period_end?=report_date announce_date?=board_plan_pub_date "
        "payment_announced?=implementation_pub_date cancelled:date?=bonus_cancel_pub_date",
        _give_dividends,
        "actions",
    ),
    layout(
        "JoinQuant STK_INCOME_STATEMENT",
        f"{_STATEMENT} net_profit=np_parent_company_owners revenue?=total_operating_revenue "
        "operating_revenue? rd_expense?=rd_expenses",
        lambda batch: common.give_reports(_choose_statements(batch)),
        "financials",
    ),
    layout(
        "JoinQuant STK_BALANCE_SHEET",
        f"{_STATEMENT} equity=equities_parent_company_owners",
        lambda batch: common.give_balances(_choose_statements(batch)),
    ),
    unused(
        "JoinQuant get_fundamentals",
        "statDate np_parent_company_owners",
        "its figures may be a single quarter's; export STK_INCOME_STATEMENT",
    ),
)
