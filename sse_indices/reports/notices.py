"""What is known at a day's close to change in an index: members and index shares, by the day they take effect.

The level engine itself is run over the days to come, so a notice has the very shares that are then published.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.calc.divisor import EXIT_PRICE, REFERENCE_PRICE, ROUNDING
from sse_indices.calc.events.listed import ListedEvents
from sse_indices.calc.holdings import Change
from sse_indices.calc.official_closing import worked_out
from sse_indices.calc.reference_prices import exchange_reference_prices
from sse_indices.calculator import Calculator
from sse_indices.errors import UsageError
from sse_indices.model.timeline import day_numbers
from sse_indices.reports.forecast import Forecaster
from sse_indices.reports.layouts import NOTICE_COLUMNS
from sse_indices.review.definition import Index
from sse_indices.review.measures.security_status import names_on, st_on
from sse_indices.review.periods import Period
from sse_indices.review.selection import members_of

DAYS_AHEAD, _MOST_DAYS_AHEAD = 10, 120
ADDITION, REMOVAL, SHARE_CHANGE = "addition", "removal", "share change"
PROVISIONAL, FINAL = "provisional", "final"
# How the reason of a change at a review begins.
AT_REVIEW = "review "


class Outlook(Forecaster):
    """The indices as they look at one close. A review that is not final yet has members, but no weights."""

    def _is_settled(self, period: Period) -> bool:
        # A selection that has become final since knows more than that close did.
        return not (self._earlier and self.last_day < period.weight_date <= self._earlier.last_day)

    def weights(self, index: Index, review: str) -> pd.DataFrame:
        if self.periods.named(index, review).weight_date <= self.last_day:
            return super().weights(index, review)
        return pd.DataFrame({"weight_factor": 1.0}, sorted(members_of(self.selection(index, review))))

    def current(self, index: Index) -> Period:
        return self.periods.between(index, self.last_day, self.last_day)[-1]

    def coming(self, index: Index, selected: Collection[str]) -> Period | None:
        """The next review, once its window has closed and it is among those `selected`."""
        period = self.periods.following(index, self.current(index))
        due = self.periods.due_from(index, period) <= self.last_day
        return period if due and period.review.name in selected else None


class _Notice(NamedTuple):
    effective: pd.Timestamp
    code: str
    index_shares_before: float
    index_shares_after: float
    event: str = ""
    reason: str = ""
    final: bool = True
    replacement: str | None = None
    exit_price: float | None = None


def check_days(days: int) -> None:
    if not isinstance(days, int) or not 1 <= days <= _MOST_DAYS_AHEAD:
        raise UsageError(f"Notices look 1 to {_MOST_DAYS_AHEAD} trading days ahead, not {days!r}.")


def notices(
    calculator: Calculator, index: Index, day: pd.Timestamp, selected: Collection[str], days: int = DAYS_AHEAD
) -> pd.DataFrame:
    """The changes of the next `days` trading days, and a coming review's entrants and leavers however far off.

    `selected` names the reviews that may be told. On a day before the calculator's last, a share count counts as
    known only from its own date.
    """
    check_days(days)
    outlook = Outlook.at(calculator, day)
    reader = _Reader(outlook, index, outlook.market.calendar.after(day, days), day < calculator.last_day)
    return _table(outlook, index, list(reader.notices(outlook.coming(index, selected))))


class _Reader:
    """Reads the changes off the engine's index shares, and finds each one's cause."""

    def __init__(self, outlook: Outlook, index: Index, last: pd.Timestamp, in_hindsight: bool) -> None:
        self._outlook, self._index, self._last, self._in_hindsight = outlook, index, last, in_hindsight
        self._market, self._day = outlook.market, outlook.last_day
        self._next_day = self._market.calendar.after(self._day)

    def notices(self, coming: Period | None) -> Iterator[_Notice]:
        periods = [self._outlook.current(self._index), *filter(None, [coming])]
        end = max(self._last, coming.review.effective) if coming else self._last
        at_eve: pd.Series | None = None
        for period in periods:
            basket = self._outlook.basket(self._index, period)
            result = worked_out(self._market, basket, min(end, period.end))
            shares = pd.DataFrame(result.series.index_shares, result.days, result.codes)
            shares = shares[shares.index >= self._day]
            if at_eve is not None:
                shares = pd.concat([at_eve.to_frame().T, shares.iloc[1:]]).fillna(0.0)
            journal = result.journal().dropna(subset="code")
            journal = journal[~journal["cause"].isin([ROUNDING, REFERENCE_PRICE, EXIT_PRICE])]
            causes = dict(
                zip(zip(journal["date"], journal["code"], strict=True), journal["cause"], strict=True)
            )
            for move in _moves(shares, causes.keys()):
                notice = self._explained(move, period, basket.changes, causes.get(move[:2], SHARE_CHANGE))
                if notice and (
                    notice.effective <= self._last or is_review_change(notice.event, notice.reason)
                ):
                    yield notice._replace(final=notice.final and period.weight_date <= self._day)
            at_eve = shares.iloc[-1]

    def _explained(
        self, move: _Notice, period: Period, changes: Collection[Change], cause: str
    ) -> _Notice | None:
        """Give a change of index shares its event and reason. Returns None if it was not known at that close."""
        if move.index_shares_before and move.index_shares_after:
            return self._of_shares(move, period, cause)
        enters = bool(move.index_shares_after)
        move = move._replace(event=ADDITION if enters else REMOVAL)
        for change in changes:
            if change.day == move.effective and move.code == (change.entrant if enters else change.leaver):
                return self._between_reviews(move, change)
        selection = self._outlook.selection(self._index, period.review.name)
        decision = selection["decision"].get(move.code)
        # A provisional selection has yet to hear of the changes that come before its weight date.
        if period.weight_date > self._day and decision != ("added" if enters else "removed"):
            return None
        reasons = [AT_REVIEW + period.review.name]
        if decision == ("added" if enters else "removed"):
            reasons.append(selection["reason"][move.code])
        return move._replace(reason="; ".join(reasons))

    def _between_reviews(self, move: _Notice, change: Change) -> _Notice | None:
        st_now, st_then = (self._market.on_day(st_on, day) for day in (self._day, change.day))
        by_rule = change.cause == "ST" or change.cause.startswith("left ")
        if by_rule and change.leaver and st_then[change.leaver] and not st_now[change.leaver]:
            return None
        if move.event == REMOVAL:
            return move._replace(
                reason=change.cause, replacement=change.entrant, exit_price=change.exit_price
            )
        return move._replace(
            reason=f"replaces {change.leaver}: {change.cause}" if change.leaver else change.cause
        )

    def _of_shares(self, move: _Notice, period: Period, cause: str) -> _Notice | None:
        calendar, number = self._market.calendar, int(day_numbers(move.effective))
        eve = int(day_numbers(calendar.before(move.effective)))
        later = move.effective > self._next_day
        for listed in self._market.derived(ListedEvents).between(move.code, eve, number):
            if listed.terms.factor != 1 or (listed.statement and cause == listed.kind.label):
                undated = not (listed.announced or listed.statement) and self._in_hindsight
                if later and (undated or listed.announced > day_numbers(self._day)):
                    return None
                return move._replace(event=listed.kind.label, reason=listed.kind.label)
        if move.effective == period.review.effective:
            return move._replace(event=SHARE_CHANGE, reason=AT_REVIEW + period.review.name)
        counted = calendar.before(move.effective, max(period.rules.shares.delay, 1)) <= self._day
        if self._in_hindsight and not counted and cause == SHARE_CHANGE:
            return None
        return move._replace(event=SHARE_CHANGE, reason=cause, final=counted)


def is_review_change(event: str, reason: str) -> bool:
    return event in (ADDITION, REMOVAL) and reason.startswith(AT_REVIEW)


def _moves(shares: pd.DataFrame, repriced: Collection[tuple[pd.Timestamp, str]]) -> Iterator[_Notice]:
    """Each change of a share or more, and each event among `repriced` that leaves a member's shares alone."""
    counts = shares.to_numpy()
    moved = np.abs(np.diff(counts, axis=0)) >= 1
    for day, code in repriced:
        if day in shares.index[1:]:
            row, column = shares.index[1:].get_loc(day), shares.columns.get_loc(code)
            moved[row, column] |= counts[1:][row, column] > 0
    for row, column in np.argwhere(moved).tolist():
        yield _Notice(shares.index[row + 1], shares.columns[column], *counts[row : row + 2, column].tolist())


def _table(outlook: Outlook, index: Index, found: list[_Notice]) -> pd.DataFrame:
    market = outlook.market
    order = {REMOVAL: 0, ADDITION: 1}
    found.sort(key=lambda notice: (notice.effective, order.get(notice.event, 2), notice.code))
    table = pd.DataFrame(found, columns=list(_Notice._fields))
    prices = pd.Series(np.nan, table.index)
    for _, rows in table.groupby("effective"):
        eve = market.calendar.before(rows["effective"].iloc[0])
        prices[rows.index] = exchange_reference_prices(market, eve, rows["code"].tolist()).to_numpy()
    return table.assign(
        index_code=index.code,
        name=market.on_day(names_on, outlook.last_day).reindex(table["code"]).array,
        reference_price=table["exit_price"].astype(float).fillna(prices),
        status=np.where(table["final"], FINAL, PROVISIONAL),
    )[NOTICE_COLUMNS]
