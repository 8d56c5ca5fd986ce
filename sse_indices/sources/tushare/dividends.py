"""The `actions` table, from the vendor's row for each stage of each dividend."""

from __future__ import annotations

from datetime import date, timedelta

import pandas as pd

from sse_indices.model.tables import ACTIONS
from sse_indices.sources.files.actions import merge_actions
from sse_indices.sources.files.faults import OddRow
from sse_indices.sources.files.staging import to_frame
from sse_indices.sources.tushare.client import Client
from sse_indices.sources.tushare.endpoints import DAILY, DIVIDEND
from sse_indices.sources.tushare.mirror import Mirror
from sse_indices.sources.tushare.notes import about
from sse_indices.sources.tushare.reading import converted

_TOPIC = "dividends"
# Rows can appear well after the dates that they bear. So each date is searched from this many days back.
_DAYS_SEARCHED = {"ann_date": 30, "imp_ann_date": 3, "ex_date": 3}
_AHEAD = timedelta(days=3)
# For this long, a stock that went ex with no row to show for it is asked for at each run.
_AWAITED_FOR = pd.Timedelta(days=90)
_HALF_A_TICK = 0.005
_STALEST = 10
_IMPLEMENTED = "实施"
_LAPSES_AFTER = pd.Timedelta(days=365)


def download_dividends(client: Client, mirror: Mirror, codes: list[str], as_of: date) -> list[str]:
    """Fetch each stock's dividends once, and again when it has a new row or awaits one. Returns notes."""
    state, ex_dates = mirror.state, _recent_ex_dates(mirror, as_of)
    if state.dividends_checked:
        again = _with_news(client, mirror, codes, as_of) | set(_without_a_row(ex_dates, mirror)["ts_code"])
        state.read[_TOPIC] = {
            code: day for code, day in state.read.get(_TOPIC, {}).items() if code not in again
        }
    state.dividends_checked = as_of.isoformat()
    due = mirror.due(_TOPIC, codes, as_of, _STALEST)
    mirror.refresh(_TOPIC, DIVIDEND, due, lambda code: client.query(DIVIDEND, ts_code=code), as_of)
    awaited = _without_a_row(ex_dates[ex_dates["ex_date"] == pd.Timestamp(as_of)], mirror)
    return about(
        f"Went ex on {as_of} with no dividend row, which is either late or a rights issue",
        list(awaited["ts_code"]),
    )


def _with_news(client: Client, mirror: Mirror, codes: list[str], as_of: date) -> set[str]:
    """The stocks for which a search by date finds a row that is not stored. After a long pause, all."""
    checked = date.fromisoformat(mirror.state.dividends_checked)
    if (as_of - checked).days > max(len(codes) / len(_DAYS_SEARCHED), 7):
        return set(codes)
    replies = [
        client.query(DIVIDEND, **{key: day})
        for key, back in _DAYS_SEARCHED.items()
        for day in pd.date_range(checked - timedelta(days=back), as_of + _AHEAD)
    ]
    found = pd.concat([DIVIDEND.frame(), *replies]).merge(mirror.rows(DIVIDEND), how="left", indicator=True)
    return set(found["ts_code"][found["_merge"] == "left_only"])


def _recent_ex_dates(mirror: Mirror, as_of: date) -> pd.DataFrame:
    """The bars whose reference price is not the last close: ts_code, ex_date, and the day of that close."""
    since = pd.Timestamp(as_of) - _AWAITED_FOR
    years = range((since - _AWAITED_FOR).year, as_of.year + 1)
    bars = pd.concat([mirror.rows(DAILY, f"{DAILY.name}/{year}") for year in years], ignore_index=True)
    bars = bars.sort_values("trade_date")
    before = bars.groupby("ts_code")[["trade_date", "close"]].shift()
    went_ex = ((bars["pre_close"] - before["close"]).abs() > _HALF_A_TICK) & (bars["trade_date"] > since)
    rows = {"ts_code": bars["ts_code"], "ex_date": bars["trade_date"], "last_traded": before["trade_date"]}
    return pd.DataFrame(rows)[went_ex]


def _without_a_row(ex_dates: pd.DataFrame, mirror: Mirror) -> pd.DataFrame:
    """Return the ex-dates with no dividend row. One dated inside the halt before the bar counts."""
    paid = mirror.rows(DIVIDEND)
    paid = paid.loc[paid["div_proc"] == _IMPLEMENTED, ["ts_code", "ex_date"]]
    pairs = ex_dates.reset_index().merge(paid.rename(columns={"ex_date": "paid"}), on="ts_code")
    explained = pairs[(pairs["paid"] > pairs["last_traded"]) & (pairs["paid"] <= pairs["ex_date"])]
    return ex_dates[~ex_dates.index.isin(explained["index"])]


def to_actions(dividends: pd.DataFrame, as_of: date, notes: list[str] | None = None) -> pd.DataFrame:
    """One row for each payment and each proposal of the last year. `notes` is told of rows that were left out."""
    batch = converted("dividend", dividends)
    if not batch.given:
        return ACTIONS.empty()
    stages = to_frame(batch.given[0][1]).assign(rank=0)
    actions, faults = merge_actions(stages)
    if notes is not None:
        doubtful = [f"{fault.code} {fault.day}" for fault in faults if not isinstance(fault, OddRow)]
        notes += about("Left out dividends whose rows disagree, for an `actions` table to supply", doubtful)
    lapsed = actions["ex_date"].isna() & ~(actions["announce_date"] > pd.Timestamp(as_of) - _LAPSES_AFTER)
    # A later stage may carry its own day, but the terms were public from the first.
    terms = ["code", "period_end", "cash", "bonus"]
    first = stages.groupby(terms, as_index=False)[["announce_date"]].min()
    public = actions[terms].merge(first, how="left")["announce_date"].mask(actions.duplicated(terms))
    actions["announce_date"] = public.fillna(actions["announce_date"])
    return actions.loc[~lapsed, [*ACTIONS.key, "cash", "bonus"]]
