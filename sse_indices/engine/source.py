"""The interface through which the engine reads the data files. `sources.catalog.Catalog` implements it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Protocol

import pandas as pd

from sse_indices.errors import Fault


class Source(Protocol):
    @property
    def tables(self) -> frozenset[str]: ...

    @property
    def price_faults(self) -> Sequence[Fault]: ...

    def stock_faults_from(self, first_day: date | None) -> list[Fault]: ...

    def fingerprint(self, name: str) -> str: ...

    def table(self, name: str) -> pd.DataFrame: ...

    def price_days(self) -> dict[pd.Timestamp, str]: ...

    def prices(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame: ...

    def written_at(self, days: Iterable[date]) -> dict[pd.Timestamp, datetime]: ...

    def locate(self, table: str, code: str | None, day: date | None) -> str | None: ...
