"""How the rows that the files give differ from the stored ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sse_indices.model.tables import Kind, Table


@dataclass(frozen=True)
class Difference:
    """The rows of one table that go and those that come. A corrected row is in both."""

    table: Table
    gone: pd.DataFrame
    new: pd.DataFrame

    @classmethod
    def between(cls, table: Table, stored: pd.DataFrame, given: pd.DataFrame) -> Difference:
        given = given.assign(**{c.name: given[c.name].round() for c in table.columns if c.kind is Kind.COUNT})
        if stored.empty:
            return cls(table, stored, given)
        same = pd.concat([stored, given], ignore_index=True).duplicated(keep=False).to_numpy()
        return cls(table, stored[~same[: len(stored)]], given[~same[len(stored) :]])

    @property
    def empty(self) -> bool:
        return self.gone.empty and self.new.empty

    @property
    def rows(self) -> pd.DataFrame:
        return pd.concat([self.gone, self.new], ignore_index=True)

    @property
    def withdrawn(self) -> int:
        """Rows that go with no row of the same key in their place."""
        replaced = self.rows.duplicated(list(self.table.key), keep=False).to_numpy()[: len(self.gone)]
        return int(np.count_nonzero(~replaced))

    def applied_to(self, stored: pd.DataFrame) -> pd.DataFrame:
        """`stored` without the rows that go, and with those that come."""
        both = pd.concat([stored, self.gone], ignore_index=True)
        kept = ~both.duplicated(list(self.table.key), keep=False).to_numpy()[: len(stored)]
        return pd.concat([stored[kept], self.new], ignore_index=True)
