"""Shenwan classes, which the vendor has, standing in for CSI industries, which it has not."""

from __future__ import annotations

import pandas as pd

from sse_indices.sources.files.shenwan import CSI_GROUP
from sse_indices.sources.tushare.client import Client
from sse_indices.sources.tushare.endpoints import SHENWAN, a_shares
from sse_indices.sources.tushare.mirror import Mirror

# Before any row of a user's, so that theirs wins from its own first day.
FALLBACK_DATE = pd.Timestamp("1900-01-01")


def download_classes(client: Client, mirror: Mirror, codes: pd.Series) -> None:
    """Fetch new stocks' classes. The others keep theirs, since a change to an undated row would rewrite the past."""
    stored = mirror.rows(SHENWAN)
    lacking = codes[~codes.isin(stored["ts_code"])]
    if lacking.empty:
        return
    # Delisted stocks are found only among the former members, which one reading is enough for.
    kinds = ["Y"] if mirror.has(SHENWAN.name) else ["N", "Y"]
    rows = pd.concat([a_shares(client.query(SHENWAN, is_new=kind)).sort_values("in_date") for kind in kinds])
    rows = rows[rows["ts_code"].isin(lacking)].drop_duplicates("ts_code", keep="last")
    mirror.replace(SHENWAN, ["ts_code"], [rows])


def to_industries(classes: pd.DataFrame) -> pd.DataFrame:
    """Make `industries`: each code is the CSI group's four digits, then four of Shenwan's third level."""
    second, first = (classes[level].str.rstrip("Ⅱ").map(CSI_GROUP) for level in ("l2_name", "l1_name"))
    group = second.fillna(first).astype("str")
    detail = classes["l3_code"].str.extract(r"^\d\d(\d{4})", expand=False).fillna("0000")
    rows = {"code": classes["ts_code"], "start_date": FALLBACK_DATE, "industry_code": group + detail}
    return pd.DataFrame(rows).dropna()
