"""The `securities` and `names` tables, and the odd codes that come with renumbered or forgotten firms."""

from __future__ import annotations

import pandas as pd

from sse_indices.sources.tushare.client import Client
from sse_indices.sources.tushare.endpoints import STOCK_BASIC, a_shares
from sse_indices.sources.tushare.notes import about

_WARNING_MARK = r"^S?\*?ST|^退市|退$"
_PROVINCE_SUFFIX = "(省|市|(壮族|回族|维吾尔)?自治区)$"
# A stock with no master row counts as delisted once it has had no row for this long.
_GONE_AFTER = pd.Timedelta(days=60)


def fetch_master(client: Client) -> tuple[pd.DataFrame, list[str]]:
    """Listed, delisted and suspended stocks: the vendor gives only the first unless asked."""
    rows = pd.concat([client.query(STOCK_BASIC, exchange="SSE", list_status=status) for status in "LDP"])
    odd = rows["ts_code"][rows["ts_code"].str.fullmatch(r".*\D.*\.SH")]
    master = a_shares(rows).dropna(subset="list_date").drop_duplicates("ts_code")
    return master, about("Left out, because the code is not a number", list(odd))


def old_numbers(bars: pd.DataFrame, master: pd.DataFrame) -> set[str]:
    """Codes no longer listed whose every bar is also another code's: a renumbered firm, there twice."""
    listed = bars["ts_code"].isin(master["ts_code"][master["delist_date"].isna()])
    figures = pd.MultiIndex.from_frame(bars[["trade_date", "close", "vol", "amount"]])
    copied = pd.Series(figures[~listed].isin(figures[listed]), index=bars["ts_code"][~listed])
    return set(copied.index.difference(copied.index[~copied].unique()))


def to_securities(master: pd.DataFrame, companies: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """`spans` has the first and last bar of each code, which stand in for a missing master row."""
    province = master["ts_code"].map(companies.drop_duplicates("ts_code").set_index("ts_code")["province"])
    province = province.astype("str").fillna(master["area"].replace("深圳", "广东"))
    known = master.rename(columns={"ts_code": "code"}).assign(
        name=master["name"].fillna(master["ts_code"]),
        province=province.str.replace(_PROVINCE_SUFFIX, "", regex=True),
    )
    strays = spans[~spans["code"].isin(known["code"])]
    gone = strays["last"].where(strays["last"] < spans["last"].max() - _GONE_AFTER)
    strays = strays.assign(
        name=strays["code"], list_date=strays["first"], delist_date=gone + pd.offsets.BDay()
    )
    return pd.concat([known, strays], ignore_index=True)


def to_names(
    changes: pd.DataFrame, securities: pd.DataFrame, warned_since: dict[str, str], today: str
) -> pd.DataFrame:
    """A name holds until the next begins: the vendor's end dates overlap, and are ignored.

    A stock with no history has today's name from its listing, except for an ST mark. That counts from
    the day it was first seen, which is recorded in `warned_since`.
    """
    rows = changes.rename(columns={"ts_code": "code"}).dropna(subset=["name", "start_date"])
    rows = rows[rows["code"].isin(securities["code"])].sort_values(["ann_date", "name"], na_position="first")
    bare = securities[~securities["code"].isin(rows["code"])]
    warned = bare[bare["name"].str.contains(_WARNING_MARK)]
    since = pd.DatetimeIndex([warned_since.setdefault(code, today) for code in warned["code"]])
    plain = bare.assign(
        start_date=bare["list_date"], name=bare["name"].str.replace(_WARNING_MARK, "", regex=True)
    )
    rows = pd.concat([rows, plain, warned.assign(start_date=since)])
    return rows.drop_duplicates(["code", "start_date"], keep="last")
