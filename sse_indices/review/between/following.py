"""The indices that another is drawn from, and how their changes between reviews reach it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from sse_indices.calc.holdings import Change
from sse_indices.review.between.triggers import Trigger


@dataclass(frozen=True)
class Parent:
    """An index that another is drawn from, or with `excluded` one whose members that other leaves out."""

    name: str
    changes: Sequence[Change]
    members_on: Callable[[pd.Timestamp], frozenset[str]]
    code: str = ""
    excluded: bool = False

    def allows(self, codes: pd.Index, day: pd.Timestamp) -> pd.Index:
        members = codes.isin(self.members_on(day))
        return codes[~members if self.excluded else members]

    def triggers(self, after: pd.Timestamp, end: pd.Timestamp) -> list[Trigger]:
        """Each stock that it rules out or lets in after `after`, up to `end`."""
        found, left, entered = [], f"left {self.name}", f"entered {self.name}"
        for change in self.changes:
            if not after < change.day <= end:
                continue
            out, back = (change.entrant, change.leaver) if self.excluded else (change.leaver, change.entrant)
            if out:
                price = None if self.excluded else change.exit_price
                found.append(Trigger(change.day, entered if self.excluded else left, out, exit_price=price))
            if back:
                found.append(Trigger(change.day, left if self.excluded else entered, None, back))
        return found
