"""Notice a member that goes on trading under another code, when `corporate_events` does not say so."""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from sse_indices.calc.divisor import Series
from sse_indices.calc.doubts import Cause, Doubt, opening_weight
from sse_indices.calc.events.code_changes import code_changes
from sse_indices.calc.events.evidence import TICK, price_limit, within_limit
from sse_indices.calc.events.kinds.restructuring import CodeChange
from sse_indices.calc.share_feed import TOTAL, ShareFeed
from sse_indices.model.market import Market, price_free
from sse_indices.model.timeline import date_of, day_numbers

_DAYS_COMPARED = 5


@price_free
def _lookalikes(market: Market) -> dict[str, list[str]]:
    """By code, the other codes whose first share count is exactly that stock's count of the day."""
    feed, found, by_total = market.derived(ShareFeed), defaultdict(list), defaultdict(set)
    for code, total in zip(feed.table["code"].tolist(), feed.table["total_shares"].tolist(), strict=True):
        by_total[total].add(code)
    stated = {code for change in market.derived(code_changes) for code in change[1:]}
    for new in feed.spans:
        (first, *_), (counts, *_) = feed.of(new)
        for old in by_total[counts[TOTAL]] - {new}:
            days, rows = feed.of(old)
            same = (at := bisect_right(days, first)) > 0 and rows[at - 1][:3] == counts[:3]
            if same and not (old in stated and new in stated):
                found[old].append(new)
    return dict(found)


def unstated_code_changes(
    market: Market, days: np.ndarray, codes: Sequence[str], series: Series, closes: np.ndarray
) -> Iterator[Doubt]:
    """Yield a doubt for each member whose bars another code takes up. All of its weight is at stake.

    `days` are the day numbers of the rows of `series`, and `closes` is NaN where a stock did not trade.
    """
    lookalikes = market.derived(_lookalikes)
    # On a day that is still to come no stock has a bar, which says nothing.
    closes = closes[: days.searchsorted(day_numbers(market.price_days[-1]), "right")]
    member = series.index_shares[: len(closes)] > 0
    for column in [at for at, code in enumerate(codes) if code in lookalikes]:
        # It may have left that morning, as a delisting.
        silent = np.flatnonzero(np.isnan(closes[1:, column]) & member[:-1, column]) + 1
        if not silent.size:
            continue
        old, others = codes[column], lookalikes[codes[column]]
        for new, theirs in zip(others, market.grid(days, others).closes.T, strict=True):
            # Either it starts to trade, or it had the member's very close on the member's last day.
            before = theirs[silent - 1]
            first = silent[
                ~np.isnan(theirs[silent]) & (np.isnan(before) | (before == closes[silent - 1, column]))
            ]
            for row in first.tolist():
                if _carries_on(market, old, new, int(days[row])):
                    day = date_of(days[row])
                    message = (
                        f"{day:%Y-%m-%d}, {old}: it has no bar, and {new} trades on from its last close with the "
                        f"same shares. If it has changed its code, add this row to corporate_events: code {old}, "
                        f"ex_date {day:%Y-%m-%d}, event_type {CodeChange.word}, counterparty {new}."
                    )
                    impact = opening_weight(series, (row - 1, column)) * 1e4
                    yield Doubt(day, old, impact, message, (), Cause.CODE_CHANGE)


def _carries_on(market: Market, old: str, new: str, day: int) -> bool:
    """Return whether the bar of `new` on a day number follows on from the last bar of `old`."""
    eve = market.calendar.before(date_of(day))
    (last, own), (last_day, own_day) = market.last_closes(eve, [old, new])
    if not np.isnan(own):
        return bool(own_day == last_day and own == last and _is_copy(market, old, new, int(last_day)))
    closes, prev_closes = market.grid(np.array([day]), [new])
    if prev_closes is not None and prev_closes.item() > 0:
        return bool(abs(prev_closes.item() - last) < TICK / 2)
    master = market.table("securities")
    listed_before = (master.loc[master["code"] == new, "list_date"] < eve).any()
    return bool(listed_before) and within_limit(closes.item(), last, price_limit(new))


def _is_copy(market: Market, old: str, new: str, last_day: int) -> bool:
    """Return whether two codes have the same trades up to a day, as when a vendor copies a history to the new one."""
    bars = market.bars(
        market.calendar.before(date_of(last_day), _DAYS_COMPARED), date_of(last_day), [old, new]
    )
    bars = bars[bars["volume"] > 0]
    # Volumes that never vary are filled in, and prove nothing.
    return bars["volume"].nunique() > 1 and bool(
        bars.duplicated(["date", "close", "volume"], keep=False).all()
    )
