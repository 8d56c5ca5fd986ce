"""What a table's suite is made of: its rules, and the rows that each of them looks at."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from sse_indices.quality.rules import Failure, Rule


class Subject(NamedTuple):
    """What some of a suite's rules look at. For a built-in expectation it has the table's rows, in order."""

    rules: Sequence[Rule]
    rows: pd.DataFrame
    # How many of the rows are only there for comparison.
    uncounted: int = 0


@dataclass(frozen=True)
class Suite:
    """A table's rules. `subjects` works out what they need: a bar's last close, say, or a day's counts.

    `counted` leaves out the failing rows that are no fault, such as those that are only there for comparison.
    """

    name: str
    rules: Sequence[Rule]
    subjects: Callable[[pd.DataFrame], list[Subject]]
    counted: Callable[[Failure], Failure] = lambda failure: failure
