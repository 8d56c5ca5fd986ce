"""The provider's published levels and weights, as far as the vendor carries them."""

from __future__ import annotations

from collections.abc import Collection
from datetime import date, timedelta

import pandas as pd

from sse_indices.errors import SourceError
from sse_indices.model import published
from sse_indices.model.tables import OFFICIAL_WEIGHTS
from sse_indices.sources.tushare.client import Client
from sse_indices.sources.tushare.endpoints import INDEX_DAILY, INDEX_WEIGHT, Endpoint
from sse_indices.sources.tushare.mirror import Mirror
from sse_indices.sources.tushare.notes import about
from sse_indices.sources.tushare.reading import read_as

_SEATS = {each.code: each.members for each in published.PUBLISHED.values()}
# The vendor's suffix for these is not documented, and an unknown code merely gives no rows.
_SUFFIXES = (".SH", ".CSI")
_TOTAL_RETURN = {each.total_return: each.code for each in published.PUBLISHED.values() if each.total_return}
_OVERLAP = timedelta(days=75)
# An index may run a few members short between reviews, and weights are published to two decimals.
_FEWEST_MEMBERS, _SUM_TOLERANCE = 0.9, 0.01


def download_official(
    client: Client, mirror: Mirror, start: date, as_of: date, indices: Collection[str] = ()
) -> list[str]:
    """Fetch official levels and weights. A failure is only a note, since levels go out without them."""
    notes, wanted = [], [each.code for each in published.five_and(indices)]
    for endpoint, key, codes in (
        (
            INDEX_DAILY,
            "ts_code",
            [*wanted, *(series for series, code in _TOTAL_RETURN.items() if code in wanted)],
        ),
        (INDEX_WEIGHT, "index_code", wanted),
    ):
        try:
            for code in codes:
                _download_index(client, mirror, endpoint, key, code, start, as_of)
        except SourceError as error:
            notes.append(f"{error} The official figures are not brought up to date.")
    return notes


def _download_index(
    client: Client, mirror: Mirror, endpoint: Endpoint, key: str, code: str, start: date, as_of: date
) -> None:
    stored, read = set(mirror.rows(endpoint)[key].unique()), mirror.state.read.setdefault(endpoint.name, {})
    spellings = [code + suffix for suffix in _SUFFIXES]
    answered = (
        name
        for name in spellings
        if client.has_rows(endpoint, start_date=start, end_date=as_of, **{key: name})
    )
    if not (spelling := next((name for name in spellings if name in stored), None) or next(answered, None)):
        return
    if spelling in stored and spelling in read:
        start = max(start, (date.fromisoformat(read[spelling]) - _OVERLAP).replace(day=1))
    # Weights were once daily, and more than a few months of them would pass the vendor's largest offset.
    months = list(pd.date_range(start, as_of, freq="ME").date) if endpoint is INDEX_WEIGHT else []
    fresh: dict[date, pd.DataFrame] = {}
    try:
        for end in sorted({*months, as_of}):
            if len(fresh) % 60 == 1:
                mirror.progress(f"Tushare: {endpoint.name} of {code} from {start}")
            fresh[end] = client.query(endpoint, start_date=start, end_date=end, **{key: spelling})
            start = end + timedelta(days=1)
    finally:
        if fresh:
            mirror.replace(endpoint, [key, "trade_date"], list(fresh.values()))
            read[spelling] = max(fresh).isoformat()
            mirror.save_state()


def to_official_levels(closes: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    rows = closes.assign(index_code=closes["ts_code"].str[:6], date=closes["trade_date"]).dropna()
    key = ["index_code", "date"]
    rows = rows.drop_duplicates(key)
    levels = rows[rows["index_code"].isin(_SEATS)].rename(columns={"close": "level"})
    returns = rows[rows["index_code"].isin(_TOTAL_RETURN)].replace({"index_code": _TOTAL_RETURN})
    levels = levels.merge(returns[[*key, "close"]].rename(columns={"close": "total_return"}), how="left")
    return levels, about(
        "No official levels for", sorted({each.code for each in published.FIVE} - set(levels["index_code"]))
    )


def to_official_weights(weights: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Make `official_weights` from the snapshots that are whole, with a note of the others."""
    rows = read_as("index_weight", weights, *OFFICIAL_WEIGHTS.names).round({"weight": 12})
    rows = rows.dropna().drop_duplicates(list(OFFICIAL_WEIGHTS.key))
    snapshots = rows.groupby(["index_code", "date"])["weight"]
    filled = snapshots.transform("size") / rows["index_code"].map(_SEATS).astype(float)
    whole = filled.fillna(1).between(_FEWEST_MEMBERS, 1) & (
        (snapshots.transform("sum") - 1).abs() <= _SUM_TOLERANCE
    )
    broken = [
        f"{index} on {day:%Y-%m-%d}"
        for index, day in rows.loc[~whole, ["index_code", "date"]].itertuples(index=False)
    ]
    return rows[whole], about("Left out official weights with a wrong member count or sum", broken)
