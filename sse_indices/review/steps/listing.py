"""Universe steps that turn on dates alone, and so also act between reviews."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from sse_indices.model.market import Market
from sse_indices.review.arguments import Arguments
from sse_indices.review.between.triggers import SUSPENSION, Trigger, st_spells
from sse_indices.review.context import SelectionContext, Verdicts
from sse_indices.review.measures.facts import whole_market
from sse_indices.review.measures.security_status import in_force


class Dated(ABC):
    """A step that bars each stock for known spells. A member leaves when such a spell begins."""

    @abstractmethod
    def spells(self, market: Market) -> pd.DataFrame:
        """`code`, the first and last barred day as `start_date` and `end_date`, and in words what begins
        and what ends the spell as `exit` and `entry`. A spell that has not ended has no `end_date`."""

    @abstractmethod
    def apply(self, context: SelectionContext) -> None: ...

    def barred(self, market: Market, day: pd.Timestamp) -> set[str]:
        return set(in_force(market.derived(self.spells), day)["code"].tolist())

    def triggers(self, market: Market, after: pd.Timestamp, end: pd.Timestamp) -> list[Trigger]:
        """Each stock that comes to fail or to pass after `after`, up to `end`."""
        spells = market.derived(self.spells)
        begun = spells[spells["start_date"].between(after, end, inclusive="right")]
        ended = spells[spells["end_date"].between(after, end, inclusive="left")]
        exits = begun[["start_date", "exit", "code"]].itertuples(index=False)
        entries = ended[["end_date", "entry", "code"]].itertuples(index=False)
        return [
            *(Trigger(day, cause, code) for day, cause, code in exits),
            *(Trigger(market.calendar.after(last), cause, None, code) for last, cause, code in entries),
        ]


@dataclass(frozen=True)
class Listed(Dated):
    """Every stock, ST or not, once it has been listed for `months` and then `days` trading days. A member
    does not wait. A stock is left out while it is suspended from listing, or has no close or share count."""

    days: int = 1
    months: int = 0
    keep_st: ClassVar[bool] = True

    def __post_init__(self) -> None:
        Arguments(self).counts("days", "months", least=0)
        if not (self.days or self.months):
            raise ValueError("Listed needs days or months above 0: a stock enters at its last close")

    def spells(self, market: Market) -> pd.DataFrame:
        master = market.table("securities").dropna(subset="list_date")
        seasoned = (master["list_date"] + pd.DateOffset(months=self.months)).to_numpy()
        waiting = master[["code"]].assign(
            start_date=pd.Timestamp("1900-01-01").as_unit("us"),
            end_date=market.calendar.each_after(seasoned, self.days - 1),
            entry="new listing",
        )
        suspended = market.table("listing_suspensions")[["code", "start_date", "end_date"]]
        return pd.concat([waiting, suspended.assign(entry="listing resumed")]).assign(exit=SUSPENSION)

    def apply(self, context: SelectionContext) -> None:
        facts, day = context.facts, context.facts.as_of
        master = facts.securities.reindex(context.pool)
        listed = (master["list_date"] <= day) & ~(master["delist_date"] <= day)
        context.keep(Verdicts("listed", listed, threshold=f"on {day:%Y-%m-%d}"))
        pool, suspended = (
            context.pool,
            in_force(whole_market(facts).table("listing_suspensions"), day)["code"],
        )
        context.keep(Verdicts("not suspended from listing", pd.Series(~pool.isin(suspended), pool)))
        pool = context.pool
        seasoned = pool.isin(context.incumbents) | ~pool.isin(self.barred(whole_market(facts), day))
        wait = " and ".join(
            f"{n} {unit}" for n, unit in ((self.months, "months"), (self.days, "trading days")) if n
        )
        context.keep(Verdicts(f"listed for {wait}", pd.Series(seasoned, pool)))
        sizes = facts.closes(context.pool.tolist()) * facts.shares["a_shares"].reindex(context.pool)
        context.keep(Verdicts("has a close and a share count", sizes > 0))


@dataclass(frozen=True)
class NotST(Dated):
    """A stock is out from the day after the second Friday of the month after it turns ST, and back
    likewise after it is cleared."""

    def spells(self, market: Market) -> pd.DataFrame:
        spells = market.derived(st_spells)
        last = spells["returns"] - pd.Timedelta(days=1)
        return spells[["code"]].assign(
            start_date=spells["leaves"], end_date=last, exit="ST", entry="no longer ST"
        )

    def apply(self, context: SelectionContext) -> None:
        facts, pool = context.facts, context.pool
        passed = pd.Series(~pool.isin(self.barred(whole_market(facts), facts.as_of)), pool)
        context.keep(Verdicts("not ST", passed, facts.names, "no special treatment in the name"))
