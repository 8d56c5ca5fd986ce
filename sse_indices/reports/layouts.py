"""Tables that are worked out in memory, in the columns that the published views give them."""

from __future__ import annotations

import pandas as pd

from sse_indices.model.market import Market
from sse_indices.review.measures.security_status import industries_on, names_on
from sse_indices.store.queries import CONSTITUENT_COLUMNS, REVIEW_COLUMNS

NOTICE_COLUMNS = [
    "index_code",
    "effective",
    "event",
    "code",
    "name",
    "replacement",
    "index_shares_before",
    "index_shares_after",
    "reference_price",
    "status",
    "reason",
]
_DECISIONS = ("added", "kept", "removed", "reserve")


def review_table(
    market: Market, day: pd.Timestamp, selection: pd.DataFrame, weights: pd.DataFrame | None
) -> pd.DataFrame:
    """A selection as `review` shows it, with the names of `day`."""
    table = selection.assign(
        name=market.on_day(names_on, day),
        rank=selection["rank"].astype("Int64"),
        target_weight=float("nan") if weights is None else weights["target_weight"],
        place=selection["decision"].map({decision: place for place, decision in enumerate(_DECISIONS)}),
    )
    table = table.dropna(subset="place").reset_index().sort_values(["place", "rank", "code"])
    return table[REVIEW_COLUMNS.split(", ")].reset_index(drop=True)


def constituent_table(market: Market, index_code: str, day: pd.Timestamp, held: pd.DataFrame) -> pd.DataFrame:
    """`held` has code, close, index_shares and weight_factor. Names and industries are those of `day`."""
    value = held["close"] * held["index_shares"] * held["weight_factor"]
    table = held.assign(
        index_code=index_code,
        date=day,
        name=market.on_day(names_on, day).reindex(held["code"]).array,
        industry_code=market.on_day(industries_on, day).reindex(held["code"]).array,
        weight=held["weight"] if "weight" in held else value / value.sum(),
    )
    table = table.sort_values(["weight", "code"], ascending=[False, True], ignore_index=True)
    return table[CONSTITUENT_COLUMNS.split(", ")]
