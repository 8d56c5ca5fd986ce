"""What an operator watches: whether the levels are out, how far they are from the official ones, and the calendar."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time

import pandas as pd

from sse_indices.model.calendar import TradingCalendar
from sse_indices.production.session import Session
from sse_indices.production.watching.official_watch import watch_for_unannounced
from sse_indices.quality.findings import Finding, Hold, Severity
from sse_indices.reports.comparison import daily_errors
from sse_indices.review.definition import Index
from sse_indices.store import queries
from sse_indices.store.findings import blocks, write_notes
from sse_indices.store.holds import holds
from sse_indices.store.levels import index_states, update_index

# Shanghai time. Vendors follow the close within a few hours.
CLOSE = time(15, 0)
DATA_EXPECTED = time(15, 30)
LEVELS_EXPECTED = time(20, 0)
OFFICIAL_TOLERANCE_BP = 10.0
CALENDAR_NOTICE = pd.Timedelta(days=31)


def day_expected(calendar: TradingCalendar, now: datetime, by: time) -> pd.Timestamp:
    """Return the last trading day on which the time of day `by` has passed."""
    return calendar.on_or_before(now.date()) if now.time() >= by else calendar.before(now.date())


def last_levels(session: Session) -> dict[str, date | None]:
    with session.database.transaction() as connection:
        return {code: state["last_day"] for code, state in index_states(connection).items()}


@dataclass(frozen=True)
class IndexStatus:
    """Whether an index's latest level is out, and if not, why."""

    index: Index
    last_day: date | None
    level: float | None
    start_date: date | None
    # The last trading day whose data may have come, and the last whose deadline has passed.
    awaited: date
    expected: date
    prices_through: date | None
    holds: Sequence[Hold]

    def lacks(self, day: date) -> bool:
        """Return whether the level of `day` is missing. A day before the index starts is not."""
        return (self.start_date or date.min) <= day and (self.last_day or date.min) < day

    @property
    def late(self) -> bool:
        return self.lacks(self.expected)

    @property
    def state(self) -> str:
        if self.holds:
            return "held"
        if self.lacks(self.awaited):
            return "late" if self.late else "waiting"
        return "out" if self.last_day else "not started"

    @property
    def why(self) -> str:
        if self.holds:
            more = f" This is the first of {len(self.holds)} faults." if len(self.holds) > 1 else ""
            return self.holds[0].describe() + more
        if not self.lacks(self.awaited):
            return "" if self.last_day else f"It starts on {self.start_date}."
        if self.prices_through is None:
            return "No prices are loaded yet."
        if self.lacks(self.prices_through):
            return f"Prices are loaded up to {self.prices_through}, and no run has calculated that day yet."
        return f"No prices have been loaded for the days after {self.prices_through}."


def statuses(session: Session, indices: Sequence[Index], now: datetime) -> list[IndexStatus]:
    market = session.market()
    awaited, expected = (
        day_expected(market.calendar, now, by).date() for by in (DATA_EXPECTED, LEVELS_EXPECTED)
    )
    through = market.price_days[-1].date() if len(market.price_days) else None
    with session.database.snapshot() as connection:
        states = index_states(connection)
        levels = {row["index_code"]: row["level"] for row in queries.latest_levels(connection).records()}
        held = holds(connection)
    return [
        IndexStatus(
            index,
            states.get(index.code, {}).get("last_day"),
            levels.get(index.code),
            states.get(index.code, {}).get("start_date"),
            awaited,
            expected,
            through,
            [hold for hold in held if hold.index_code == index.code],
        )
        for index in indices
    ]


def days_without_level(session: Session, status: IndexStatus) -> pd.DatetimeIndex:
    """Return the days from the index's start on that have prices and no level yet."""
    days = session.market().price_days
    if status.last_day:
        return days[days > pd.Timestamp(status.last_day)]
    return days[days >= pd.Timestamp(status.start_date)] if status.start_date else days


def blocked_price_days(session: Session) -> pd.DatetimeIndex:
    """The days on which a fault in the prices holds an index."""
    with session.database.transaction() as connection:
        days = {block["date"] for block in blocks(connection).records() if block["table_name"] == "prices"}
    return pd.DatetimeIndex(sorted(filter(None, days))).as_unit("us")


def calendar_notice(calendar: TradingCalendar, day: pd.Timestamp) -> str | None:
    if day + CALENDAR_NOTICE <= calendar.known_until:
        return None
    return (
        f"The exchange's holidays are known only up to {calendar.known_until:%Y-%m-%d}. Add the later ones as a "
        "`holidays` table. Until then a weekday without prices counts as a holiday once a later day has them."
    )


def compare_with_official(
    session: Session, index: Index, start: pd.Timestamp | None = None, end: pd.Timestamp | None = None
) -> pd.DataFrame:
    """Return the daily errors against the official levels, and record a warning for each large one.

    It covers the range, by default the last level, and earlier days whose official figure has since come.
    """
    official = session.market().table("official_levels")
    official = official[official["index_code"] == index.code]
    if official.empty:
        return pd.DataFrame(columns=["date", "error_bp"])

    with session.database.transaction() as connection:
        state = index_states(connection).get(index.code)
        if not state or not state["last_day"]:
            return pd.DataFrame(columns=["date", "error_bp"])
        start, end = start or pd.Timestamp(state["last_day"]), end or pd.Timestamp(state["last_day"])
        since = min(session.market().calendar.before(start).date(), state["compared_through"] or date.min)
        errors = daily_errors(queries.levels(connection, [index.code], since, end.date()).frame(), official)
        errors = errors.dropna(subset="error_bp")
        if not errors.empty:
            findings = [
                (
                    Finding(
                        "levels", "official", Severity.WARNING, day, index.code, _off_by(index, day, error)
                    ),
                    None,
                )
                for day, error in zip(errors["date"], errors["error_bp"], strict=True)
                if abs(error) > OFFICIAL_TOLERANCE_BP
            ]
            span = errors["date"].min().date(), errors["date"].max().date()
            write_notes(connection, f"levels_{index.code}", findings, span)
            update_index(
                connection, index.code, compared_through=max(span[1], state["compared_through"] or span[1])
            )
        watch_for_unannounced(session, connection, index)
    return errors


def _off_by(index: Index, day: pd.Timestamp, error: float) -> str:
    return f"On {day:%Y-%m-%d} the return of {index.name} is {error:+.1f} bp from the official one."
