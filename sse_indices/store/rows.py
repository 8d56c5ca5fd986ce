"""A small query result. It needs no pandas, so that reading commands start quickly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, text

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Rows:
    columns: Sequence[str]
    values: Sequence[Sequence[Any]]

    def __len__(self) -> int:
        return len(self.values)

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.values]

    def frame(self) -> pd.DataFrame:
        """The rows as a DataFrame, with dates as datetime64."""
        import pandas as pd

        frame = pd.DataFrame([tuple(row) for row in self.values], columns=list(self.columns))
        dates = [name for name in frame if any(type(value) is date for value in frame[name].dropna().head(1))]
        return frame.astype(dict.fromkeys(dates, "datetime64[us]"))

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Rows:
        """Make rows of a DataFrame. Missing values become None, and times without a time zone become dates."""

        def plain(value: Any) -> Any:
            return value.date() if isinstance(value, datetime) and value.tzinfo is None else value

        cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        return cls(list(frame.columns), [[plain(value) for value in row] for row in cells])


def query(connection: Connection, statement: str, **values: object) -> Rows:
    result = connection.execute(text(statement), values)
    return Rows(list(result.keys()), result.all())
