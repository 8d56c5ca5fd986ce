"""Small markets to serve, and what a download of them should leave in a folder."""

from datetime import date
from functools import cache

import pandas as pd
from pandas.testing import assert_frame_equal

from sse_indices.model.tables import TABLES
from sse_indices.sources.generated import generate

START, END = date(2023, 12, 25), date(2024, 1, 5)


@cache
def market(stocks=8, start=START, end=END):
    """With one year of history before its prices, which takes far fewer calls than nine."""
    tables, since = generate(stocks, start, end), pd.Timestamp(start.year - 1, 1, 1)
    shares = tables["shares"]
    shares = shares[~(shares.groupby("code")["start_date"].shift(-1) <= since)]
    listed = shares["code"].map(tables["securities"].set_index("code")["list_date"])
    return tables | {
        "shares": shares.assign(start_date=shares["start_date"].where(shares["code"].duplicated(), listed)),
        "financials": tables["financials"][tables["financials"]["period_end"] > since],
    }


def read(folder, name):
    if name == "prices":
        return pd.read_parquet(folder / name)
    return TABLES[name].conform(
        pd.read_csv(folder / f"{name}.csv", dtype={"index_code": str, "industry_code": str})
    )


def visible(folder):
    """The files that a reader sees."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return sorted(
        path for path in paths if not any(part[0] == "." for part in path.relative_to(folder).parts)
    )


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in visible(folder)}


def assert_same_facts(folder, tables, *only):
    """Exactly the facts of all tables or `only` some, less those that Tushare does not carry."""
    carried = {name: tables[name] for name in ("securities", "names", "financials")} | {
        "prices": tables["prices"].query("volume > 0"),
        "actions": tables["actions"].query("rights == 0").drop(columns=["rights", "rights_price"]),
        "shares": tables["shares"].drop(columns="a_shares"),
    }
    # Of a stock that left before the first prices, only its listing and names are sure to be fetched.
    stocks = tables["securities"]
    gone = stocks["code"][stocks["delist_date"] <= tables["prices"]["date"].min()]
    for name, expected in ((name, carried[name]) for name in only or carried):
        ignored = [] if name in ("securities", "names") else gone
        both = (read(folder, name), TABLES[name].conform(expected))
        ours, theirs = (rows[~rows["code"].isin(ignored)].reset_index(drop=True) for rows in both)
        assert_frame_equal(ours, theirs, check_exact=True, obj=name)
