"""What calls for a change of members between reviews: the market's events and the committee's decisions."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from sse_indices.calc.events.code_changes import code_changes
from sse_indices.calc.events.kinds.restructuring import CodeChange, Merger, SpinOff
from sse_indices.calc.events.listed import statements
from sse_indices.model.market import Market, price_free
from sse_indices.review.measures.security_status import decisions_of, name_history
from sse_indices.review.schedule import second_friday

DECISION, DELISTING, MERGER = "committee decision", "delisting", Merger.label
ST, SUSPENSION, CODE_CHANGE = "ST", "suspension from listing", CodeChange.label


class Trigger(NamedTuple):
    """From the open of `day`, `leaver` is to be out and `entrant` is to have its seat. Either may be missing."""

    day: pd.Timestamp
    cause: str
    leaver: str | None
    entrant: str | None = None
    exit_price: float | None = None
    # The company that the entrant is spun off from. The trigger acts only if that is a member.
    origin: str | None = None


@price_free
def st_spells(market: Market) -> pd.DataFrame:
    """Each spell of special treatment: `code`, the day on which it `leaves` an index, and the day on which
    it `returns`, if it has been cleared. A spell that is over before the stock would leave does not count."""

    def next_month(days: pd.Series) -> pd.Series:
        months = days + pd.offsets.MonthBegin()
        after = {m: market.calendar.after(second_friday(m.year, m.month)) for m in months.dropna().unique()}
        return pd.Series([after.get(month, pd.NaT) for month in months], days.index, dtype="datetime64[us]")

    names = market.derived(name_history).rows
    turns = names[names["st"] != names.groupby("code")["st"].shift(fill_value=False)]
    spells = turns.assign(until=turns.groupby("code")["start_date"].shift(-1))[turns["st"]]
    spells = spells.assign(leaves=next_month(spells["start_date"]), returns=next_month(spells["until"]))
    return spells.loc[~(spells["until"] < spells["leaves"]), ["code", "leaves", "returns"]]


@price_free
def market_triggers(market: Market) -> list[Trigger]:
    """The events that concern every index."""
    kinds = (
        (market.table("securities").dropna(subset="delist_date"), "delist_date", DELISTING),
        (market.table("listing_suspensions"), "start_date", SUSPENSION),
        (market.derived(st_spells), "leaves", ST),
    )
    recoded = market.derived(code_changes)
    found = [Trigger(day, CODE_CHANGE, old, new) for day, old, new in recoded]
    stated = statements(market)[["ex_date", "event_type", "code", "counterparty"]]
    for day, kind, code, other in stated.itertuples(index=False):
        if kind == Merger.word and (day, code, other) not in recoded:
            found.append(Trigger(day, MERGER, code, other if isinstance(other, str) else None))
        elif kind == SpinOff.word and isinstance(other, str):
            found.append(Trigger(day, SpinOff.label, None, other, origin=code))
    return found + [
        Trigger(day, cause, code)
        for rows, column, cause in kinds
        for day, code in zip(rows[column].tolist(), rows["code"].tolist(), strict=True)
    ]


def decided_triggers(market: Market, index_code: str) -> list[Trigger]:
    """Return the triggers of the committee's decisions. A stock added with an `end_date` leaves again after it."""
    decided = decisions_of(market, index_code, "remove", "replace", "add")
    columns = ("start_date", "end_date", "action", "code", "replacement", "exit_price")
    found = []
    for day, last_day, action, code, named, price in zip(
        *(decided[c].tolist() for c in columns), strict=True
    ):
        if action == "add":
            found.append(Trigger(day, DECISION, None, code))
            if pd.notna(last_day):
                found.append(Trigger(market.calendar.after(last_day), "end of an addition", code))
        else:
            entrant = named if action == "replace" and isinstance(named, str) else None
            found.append(Trigger(day, DECISION, code, entrant, price if price > 0 else None))
    return found
