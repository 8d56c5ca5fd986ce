"""The `securities` and `names` tables, and the odd codes that come with renumbered or forgotten firms."""

from __future__ import annotations

from datetime import date

import pandas as pd

from sse_indices.errors import SourceError
from sse_indices.model.tables import SECURITIES
from sse_indices.sources.tushare.client import Client
from sse_indices.sources.tushare.endpoints import NAMECHANGE, STOCK_BASIC, a_shares
from sse_indices.sources.tushare.mirror import Mirror
from sse_indices.sources.tushare.notes import about, listing
from sse_indices.sources.tushare.reading import read_as

_WARNING_MARK = r"^S?\*?ST|^退市|退$"
# A stock with no master row counts as delisted once it has had no row for this long.
_GONE_AFTER = pd.Timedelta(days=60)
# The vendor leaves out the names that began on this day, unless it is asked about one stock.
_OMITTED_DAY = pd.Timestamp("2006-10-09")


def fetch_master(client: Client) -> tuple[pd.DataFrame, list[str]]:
    """Listed, delisted and suspended stocks: the vendor gives only the first unless asked."""
    rows = pd.concat([client.query(STOCK_BASIC, exchange="SSE", list_status=status) for status in "LDP"])
    odd = rows["ts_code"][rows["ts_code"].str.fullmatch(r".*\D.*\.SH")]
    master = a_shares(rows).dropna(subset="list_date").drop_duplicates("ts_code")
    return master, about("Left out, because the code is not a number", list(odd))


def download_names(client: Client, mirror: Mirror, master: pd.DataFrame, as_of: date) -> list[str]:
    """Fetch all changes of name. A query by date would drop the many old rows with no announcement date."""
    stored, fresh = mirror.rows(NAMECHANGE), a_shares(client.query(NAMECHANGE))
    if fresh.empty:
        return [_carry_on_with(stored, master)]
    omitted = stored[(stored["start_date"] == _OMITTED_DAY) & stored["ts_code"].isin(fresh["ts_code"])]
    if not (fresh["start_date"] == _OMITTED_DAY).any():
        mirror.replace(NAMECHANGE, ["ts_code"], [fresh, omitted])
        listed = master[(master["list_date"] <= _OMITTED_DAY) & ~(master["delist_date"] <= _OMITTED_DAY)]
        topic = f"names of {_OMITTED_DAY:%Y-%m-%d}"
        due = mirror.due(topic, list(listed["ts_code"]), as_of, stalest=0)
        mirror.refresh(topic, NAMECHANGE, due, lambda code: client.query(NAMECHANGE, ts_code=code), as_of)
    else:
        mirror.replace(NAMECHANGE, ["ts_code"], [fresh])
    return []


def _carry_on_with(stored: pd.DataFrame, master: pd.DataFrame) -> str:
    """Return a note that Tushare sent no names. Raises if an ST spell may be missed, which changes members."""
    empty = "Tushare's namechange has no rows"
    advice = "Nothing was written. Try again later."
    if stored.empty:
        raise SourceError(f"{empty}, so no stock's past ST spells would be known. {advice}")
    last = stored.dropna(subset="name").sort_values("start_date").groupby("ts_code")["name"].last()
    listed = master[master["delist_date"].isna() & master["ts_code"].isin(last.index)].set_index("ts_code")
    now, before = (names.str.contains(_WARNING_MARK) for names in (listed["name"], last[listed.index]))
    if changed := list(listed.index[now != before]):
        raise SourceError(f"{empty}, and the ST mark of {listing(changed)} has changed. {advice}")
    return f"{empty}. The names fetched before stand, since no stock's ST mark has changed."


def old_numbers(bars: pd.DataFrame, master: pd.DataFrame) -> set[str]:
    """Codes no longer listed whose every bar is also another code's: a renumbered firm, there twice."""
    listed = bars["ts_code"].isin(master["ts_code"][master["delist_date"].isna()])
    figures = pd.MultiIndex.from_frame(bars[["trade_date", "close", "vol", "amount"]])
    copied = pd.Series(figures[~listed].isin(figures[listed]), index=bars["ts_code"][~listed])
    return set(copied.index.difference(copied.index[~copied].unique()))


def to_securities(master: pd.DataFrame, companies: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """The `securities` table. A stock that the vendor does not list is dated by its first and last bar in `spans`."""
    province = master["ts_code"].map(companies.drop_duplicates("ts_code").set_index("ts_code")["province"])
    rows = master.assign(
        name=master["name"].fillna(master["ts_code"]), area=province.astype("str").fillna(master["area"])
    )
    known = read_as("stock_basic", rows, *SECURITIES.names)
    strays = spans[~spans["code"].isin(known["code"])]
    gone = strays["last"].where(strays["last"] < spans["last"].max() - _GONE_AFTER)
    strays = strays.assign(
        name=strays["code"], list_date=strays["first"], delist_date=gone + pd.offsets.BDay()
    )
    return pd.concat([known, strays], ignore_index=True)


def to_names(
    changes: pd.DataFrame, securities: pd.DataFrame, warned_since: dict[str, str], today: str
) -> pd.DataFrame:
    """Make `names`. A name applies until the next begins: the vendor's end dates overlap.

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
