"""CSMAR's tables. Under the header its workbooks have a row of Chinese names and a row of units."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.own import give_actions, give_bars, give_securities
from sse_indices.sources.files.shenwan import CSI_GROUP
from sse_indices.sources.files.vendors import common
from sse_indices.sources.files.vendors.columns import giving, layout


def _give_bars(batch: Batch) -> None:
    common.mark_halted(batch, batch.among("filling", "1", "2"))
    give_bars(batch)


def _give_companies(batch: Batch) -> None:
    if "status" not in batch:
        batch.tally.notes.add(
            "it has no Statco, so no stock is known to be delisted; export Statco and Statdt too"
        )
        batch.put("status", "A")
        batch.put("priority", -1)
    delisted = batch.among("status", "D")
    batch.refuse(
        "delist_date",
        ~batch.among("status", "A", "D", "S", "N"),
        "depends on a Statco that is not known",
        "status",
    )
    batch.refuse("delist_date", delisted & batch.empty("delist_date"), "is empty, though Statco is D")
    batch.put("delist_date", None, ~delisted)
    give_securities(batch)


def _give_special_treatment(batch: Batch) -> None:
    batch.skip(batch.empty("name") & batch.matches("change", "X$"), "delistings")
    batch.give("names")


def _give_name_changes(batch: Batch) -> None:
    other = ~batch.among("item", "证券简称", "股票简称")
    batch.skip(
        other & batch.matches("item", ".") & ~batch.matches("item", "(证券|股票)简称"),
        "changes to other particulars",
    )
    batch.refuse("name", other, "depends on a ChangedItem that is not known", showing="item")
    batch.give("names")


def _shenwan_as_csi(shenwan_class: str) -> str | None:
    digits = shenwan_class.removeprefix("S").removesuffix(".0")
    group = CSI_GROUP.get(digits[:4]) or CSI_GROUP.get(digits[:2])
    return group + digits[2:] if group and len(digits) == 6 and digits.isdigit() else None


def _give_industries(batch: Batch) -> None:
    """Add industries from a table of several schemes: CSI's where it is there, else Shenwan's."""
    csi, newer = batch.matches("scheme_name", "中证"), batch.among("scheme", "P0218")
    other = ~(csi | newer | batch.among("scheme", "P0211"))
    batch.skip(other & batch.matches("scheme", r"^P\d{4}$"), "other industry schemes")
    batch.refuse(
        "start_date", other, "is for an IndustryClassificationID that is not known", showing="scheme"
    )
    batch.give("industries", csi)
    batch.skip(csi, None)
    batch.put("priority", newer.astype(np.int8))
    common.give_stand_in_industries(batch, _shenwan_as_csi, "Shenwan")


def _give_distributions(batch: Batch) -> None:
    """Add actions from a row for each kind. New shares of all kinds are summed into one bonus a day."""
    cash, rights, shares = (batch.among("kind", *kinds.split()) for kinds in ("CA", "RO", "SD DS GQ"))
    amount = batch.numbers("ratio")
    rows = batch.frame("code", "ex_date", "kind", "ratio")
    rows = rows[shares[rows.index] & rows["ex_date"].notna()]
    sums = (
        rows["ratio"]
        .mask(rows.duplicated())
        .groupby([rows["code"], rows["ex_date"]])
        .transform("sum")
        .round(10)
    )
    bonus = np.where(np.isnan(summed := batch.spread(sums)), amount, summed)
    for name, values, where in (("cash", amount, cash), ("bonus", bonus, shares), ("rights", amount, rights)):
        batch.put(name, np.where(where, np.nan_to_num(values), 0.0))
    batch.derive("cash", batch["cash"], "ratio")
    batch.refuse("cash", batch.empty("ratio"), "and bonus are unknown, since Amount is empty")
    batch.refuse("cash", ~(cash | rights | shares), "and bonus depend on a Disttyp that is not known", "kind")
    batch.put("rights_price", 0.0, ~rights)
    give_actions(batch)


def _give_dividends(batch: Batch) -> None:
    """Add dividends. Disye 2 is the year's; any other is of the last quarter before it was proposed."""
    batch.fall_back("announce_date", "payment_announced")
    year = batch.numbers("year")
    known = (year >= 1900) & (year < 2200)
    year_end = pd.to_datetime(pd.DataFrame({"year": np.where(known, year, np.nan), "month": 12, "day": 31}))
    quarter = pd.Series(batch.days("announce_date")) - pd.offsets.QuarterEnd()
    period = year_end.where(batch.among("term", "2"), quarter)
    batch.put("period_end", period.to_numpy().astype("datetime64[D]"))
    common.give_dividends(batch)


def _choose_statements(batch: Batch) -> Batch:
    batch.skip(batch.among("statement", "B"), common.OTHER_REPORTS)
    batch.skip(batch.matches("period_end", "-01-01$"), "opening balances")
    batch.refuse(
        "period_end", ~batch.among("statement", "A"), "has a Typrep that is neither A nor B", "statement"
    )
    return batch


def _give_report_dates(batch: Batch) -> None:
    batch.skip(batch.empty("announce_date"), "reports with no date")
    batch.give("report_dates")


_CODE = "code=Stkcd|Symbol"
_STATEMENT = f"{_CODE} period_end=Accper statement=Typrep"
LAYOUTS = (
    layout(
        "CSMAR TRD_Dalyr",
        f"{_CODE} date=Trddt close=Clsprc prev_close?=PreClosePrice volume=Dnshrtrd amount=Dnvaltrd filling?",
        _give_bars,
        bars=True,
    ),
    layout(
        "CSMAR TRD_Co",
        f"{_CODE} name=Stknme list_date=Listdt status?=Statco delist_date?=Statdt province?=province",
        _give_companies,
        "securities",
    ),
    layout(
        "CSMAR SPT_Trdchg",
        f"{_CODE} start_date=Execudt name=Stknmeac change?=Chgtype",
        _give_special_treatment,
        "names",
    ),
    layout(
        "CSMAR STK_LISTEDCOINFOCHG",
        f"{_CODE} start_date=ImplementDate item=ChangedItem name=Value_After",
        _give_name_changes,
    ),
    layout(
        "CSMAR STK_INDUSTRYCLASS",
        f"{_CODE} start_date=ImplementDate scheme=IndustryClassificationID "
        "scheme_name?=IndustryClassificationName|IndustryClassification class=IndustryCode "
        "industry_code=IndustryCode",
        _give_industries,
    ),
    layout(
        "CSMAR TRD_Capchg",
        f"{_CODE} start_date=Shrchgdt total_shares=Nshrttl negotiable_shares=Nshra b?=Nshrb h?=Nshrh "
        "overseas?=Nshroft",
        lambda batch: common.give_share_classes(batch, "b", "h", "overseas"),
        "shares",
    ),
    layout(
        "CSMAR TRD_Cptl",
        f"{_CODE} kind=Disttyp ex_date=Exdistdt announce_date?=Annodt ratio=Amount rights_price=Roprc",
        _give_distributions,
        "actions",
        compares_rows=True,
    ),
    layout(
        "CSMAR CD_Dividend",
        f"{_CODE} year:number=Finyear term=Disye ex_date=Exdistdt announce_date?=Ppdadt "
        "payment_announced?=Ddadt cash=Btperdiv gift=Perspt converted=Pertran",
        _give_dividends,
        "actions",
    ),
    layout(
        "CSMAR FS_Comins",
        f"{_STATEMENT} net_profit=B002000101 revenue?=B001100000 operating_revenue?=B001101000 "
        "rd_expense?=B001216000 equity?=A003100000",
        lambda batch: common.give_reports(_choose_statements(batch)),
        "financials",
    ),
    layout(
        "CSMAR FS_Combas",
        f"{_STATEMENT} equity=A003100000",
        lambda batch: common.give_balances(_choose_statements(batch)),
    ),
    layout(
        "CSMAR IAR_Rept", f"{_CODE} period_end=Accper announce_date=Annodt marker=Reptyp", _give_report_dates
    ),
    layout("CSMAR IDX_Idxtrd", "index_code=Indexcd date=Idxtrd01 level=Idxtrd05", giving("official_levels")),
    layout(
        "CSMAR IDX_Smprat",
        f"index_code=Indexcd date=Enddt {_CODE} weight=weight/100",
        giving("official_weights"),
    ),
)
