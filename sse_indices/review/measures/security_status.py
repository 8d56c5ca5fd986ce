"""A stock's standing on a day: its name, ST status, listing, industry and the committee's decisions."""

from __future__ import annotations

from datetime import date

import pandas as pd

from sse_indices.model.market import Market, price_free
from sse_indices.model.sectors import SECTORS_BEFORE_2021
from sse_indices.model.timeline import Timeline
from sse_indices.model.usage import ST_PATTERN as ST_PATTERN
from sse_indices.model.usage import legal_deadline as legal_deadline

MAIN_LINE_SHARE = 0.5
LARGEST_LINE_SHARE = 0.3
ELEVEN_SECTORS_FROM = date(2021, 12, 13)


@price_free
def security_master(market: Market) -> pd.DataFrame:
    return market.table("securities").set_index("code")


@price_free
def name_history(market: Market) -> Timeline:
    names = market.table("names")
    return Timeline(names.assign(st=_is_st(names["name"])))


@price_free
def _industry_history(market: Market) -> Timeline:
    return Timeline(market.table("industries"))


@price_free
def _province_history(market: Market) -> Timeline:
    return Timeline(market.table("provinces"))


def provinces_on(market: Market, day: pd.Timestamp) -> pd.Series:
    """Return each stock's province on `day`. The master's stands in where `provinces` has nothing yet."""
    master = market.derived(security_master)["province"]
    return market.derived(_province_history).on(day)["province"].reindex(master.index).fillna(master)


def _is_st(names: pd.Series) -> pd.Series:
    # Some feeds write the letters full width.
    return names.str.normalize("NFKC").str.contains(ST_PATTERN, na=False)


def names_on(market: Market, day: pd.Timestamp) -> pd.Series:
    """Return each stock's name on `day`. The master's stands in where `names` has nothing yet."""
    master = market.derived(security_master)["name"]
    return market.derived(name_history).on(day)["name"].reindex(master.index).fillna(master)


def st_on(market: Market, day: pd.Timestamp) -> pd.Series:
    """Return whether each stock is ST on `day`. Today's name counts only for a listed stock with no name history."""
    by_master = market.derived(_st_by_master_name)
    return by_master | market.derived(name_history).on(day)["st"].reindex(by_master.index, fill_value=False)


@price_free
def _st_by_master_name(market: Market) -> pd.Series:
    master = market.derived(security_master)
    no_history = ~master.index.isin(market.table("names")["code"]) & master["delist_date"].isna()
    return _is_st(master["name"]) & no_history


def in_force(spells: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    return spells[(spells["start_date"] <= day) & ~(spells["end_date"] < day)]


def decisions_of(market: Market, index_code: str, *actions: str) -> pd.DataFrame:
    decisions = market.table("decisions")
    if decisions.empty:
        return decisions
    return decisions[(decisions["index_code"] == index_code) & decisions["action"].isin(actions)]


def industries_on(market: Market, day: pd.Timestamp) -> pd.Series:
    """Industry codes by code. A stock with no row is classified from its last public segment report."""
    given = market.derived(_industry_history).on(day)["industry_code"]
    segments = market.table("segments")
    segments = segments[~segments["code"].isin(given.index)]
    if segments.empty:
        return given
    public = segments[legal_deadline(segments["period_end"]) <= day]
    return pd.Series(pd.concat([given, _classified(public)]))


def _classified(segments: pd.DataFrame) -> pd.Series:
    """A line with over half the revenue; else the line with the most revenue and the most profit,
    when it has over 30% of both."""
    lines = segments[segments["period_end"] == segments.groupby("code")["period_end"].transform("max")]
    company = lines.groupby("code")[["revenue", "profit"]]
    total, largest = company.transform("sum"), company.transform("max")
    main = lines["revenue"] > MAIN_LINE_SHARE * total["revenue"]
    figures = lines[["revenue", "profit"]]
    leading = ((figures == largest) & (figures > LARGEST_LINE_SHARE * total) & (figures > 0)).all(axis=1)
    chosen = lines[main | leading].drop_duplicates("code", keep=False)
    return chosen.set_index("code")["industry_code"]


def csi_sectors(industries: pd.Series) -> pd.Series:
    return industries.str[:2].replace(SECTORS_BEFORE_2021)


def sectors(industries: pd.Series) -> pd.Series:
    """The ten sectors that the methodologies know: real estate counts as financials."""
    return csi_sectors(industries).replace("60", "40")


def sectors_until_2021(industries: pd.Series) -> pd.Series:
    """Today's codes in the sectors of that time, as SSE 180's text lists them: media was consumer
    discretionary, and internet services were information technology."""
    media, internet = (industries.str.startswith(prefix, na=False) for prefix in ("5030", "503030"))
    return sectors(industries).mask(media, "25").mask(internet, "45")
