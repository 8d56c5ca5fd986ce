"""CSMAR's tables. Under the header its workbooks have a row of Chinese names and a row of units."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sse_indices.model.tables import Kind
from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.fields import Field
from sse_indices.sources.files.layout import Layout
from sse_indices.sources.files.own import give_actions, give_bars, give_securities
from sse_indices.sources.files.vendors import common
from sse_indices.sources.files.vendors.common import count, day, giving, number, text

# CSI industry group: the Shenwan classes nearest to it, by their first two or four digits.
_SHENWAN = {
    "1010": "21 74 75", "1510": "22", "1520": "24", "1530": "23", "1540": "61", "1550": "3601 3602", "2010": "65",
    "2020": "62", "2030": "63", "2040": "64", "2050": "76", "2060": "51", "2070": "42", "2510": "28", "2520": "33 36",
    "2530": "35", "2540": "46", "2550": "45", "3010": "34", "3020": "11", "3030": "77", "3510": "3704 3705 3706",
    "3520": "37", "4010": "48", "4020": "4903", "4030": "49", "4040": "4902", "4510": "71", "4520": "27",
    "4530": "2701", "5010": "7301", "5020": "73", "5030": "72", "5510": "41", "6010": "43",
}  # fmt: skip
_GROUP_OF = {start: group for group, starts in _SHENWAN.items() for start in starts.split()}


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
    group = _GROUP_OF.get(digits[:4]) or _GROUP_OF.get(digits[:2])
    return group + digits[2:] if group and len(digits) == 6 and digits.isdigit() else None


def _give_industries(batch: Batch) -> None:
    """One table holds several schemes. CSI's is taken where it is there, and Shenwan's stands in."""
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
    """Each kind has a row of its own. New shares of all kinds are added, so that a day has one bonus."""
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
    """Disye is 2 for the year's dividend. Any other is for the last quarter that ended before it was proposed."""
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


_CODE = Field("code", Kind.CODE, "Stkcd Symbol")
_INDEX = Field("index_code", Kind.INDEX_CODE, "Indexcd")
_PERIOD = day("period_end", "Accper")
_STATEMENT = (_CODE, _PERIOD, text("statement", "Typrep"))

LAYOUTS = (
    Layout(
        "CSMAR TRD_Dalyr",
        (
            _CODE,
            day("date", "Trddt"),
            number("close", "Clsprc"),
            number("prev_close", "PreClosePrice", optional=True),
            count("volume", "Dnshrtrd"),
            number("amount", "Dnvaltrd"),
            text("filling", optional=True),
        ),
        convert=_give_bars,
        bars=True,
    ),
    Layout(
        "CSMAR TRD_Co",
        (
            _CODE,
            text("name", "Stknme"),
            day("list_date", "Listdt"),
            text("status", "Statco", optional=True),
            day("delist_date", "Statdt", optional=True),
            text("province", optional=True),
        ),
        ("securities",),
        _give_companies,
    ),
    Layout(
        "CSMAR SPT_Trdchg",
        (
            _CODE,
            day("start_date", "Execudt"),
            text("name", "Stknmeac"),
            text("change", "Chgtype", optional=True),
        ),
        ("names",),
        _give_special_treatment,
    ),
    Layout(
        "CSMAR STK_LISTEDCOINFOCHG",
        (_CODE, day("start_date", "ImplementDate"), text("item", "ChangedItem"), text("name", "Value_After")),
        convert=_give_name_changes,
    ),
    Layout(
        "CSMAR STK_INDUSTRYCLASS",
        (
            _CODE,
            day("start_date", "ImplementDate"),
            text("scheme", "IndustryClassificationID"),
            text("scheme_name", "IndustryClassificationName IndustryClassification", optional=True),
            text("class", "IndustryCode"),
            Field("industry_code", Kind.INDUSTRY_CODE, "IndustryCode"),
        ),
        convert=_give_industries,
    ),
    Layout(
        "CSMAR TRD_Capchg",
        (
            _CODE,
            day("start_date", "Shrchgdt"),
            count("total_shares", "Nshrttl"),
            count("negotiable_shares", "Nshra"),
            count("b", "Nshrb", optional=True),
            count("h", "Nshrh", optional=True),
            count("overseas", "Nshroft", optional=True),
        ),
        ("shares",),
        lambda batch: common.give_share_classes(batch, "b", "h", "overseas"),
    ),
    Layout(
        "CSMAR TRD_Cptl",
        (
            _CODE,
            text("kind", "Disttyp"),
            day("ex_date", "Exdistdt"),
            day("announce_date", "Annodt", optional=True),
            number("ratio", "Amount"),
            number("rights_price", "Roprc"),
        ),
        ("actions",),
        _give_distributions,
        compares_rows=True,
    ),
    Layout(
        "CSMAR CD_Dividend",
        (
            _CODE,
            number("year", "Finyear"),
            text("term", "Disye"),
            day("ex_date", "Exdistdt"),
            day("announce_date", "Ppdadt", optional=True),
            day("payment_announced", "Ddadt", optional=True),
            number("cash", "Btperdiv"),
            number("gift", "Perspt"),
            number("converted", "Pertran"),
        ),
        ("actions",),
        _give_dividends,
    ),
    Layout(
        "CSMAR FS_Comins",
        (
            *_STATEMENT,
            number("net_profit", "B002000101"),
            number("revenue", "B001100000", optional=True),
            number("operating_revenue", "B001101000", optional=True),
            number("rd_expense", "B001216000", optional=True),
            number("equity", "A003100000", optional=True),
        ),
        ("financials",),
        lambda batch: common.give_reports(_choose_statements(batch)),
    ),
    Layout(
        "CSMAR FS_Combas",
        (*_STATEMENT, number("equity", "A003100000")),
        convert=lambda batch: common.give_balances(_choose_statements(batch)),
    ),
    Layout(
        "CSMAR IAR_Rept",
        (_CODE, _PERIOD, day("announce_date", "Annodt"), text("marker", "Reptyp")),
        convert=_give_report_dates,
    ),
    Layout(
        "CSMAR IDX_Idxtrd",
        (_INDEX, day("date", "Idxtrd01"), number("level", "Idxtrd05")),
        convert=giving("official_levels"),
    ),
    Layout(
        "CSMAR IDX_Smprat",
        (_INDEX, day("date", "Enddt"), _CODE, number("weight", power=-2)),
        convert=giving("official_weights"),
    ),
)
