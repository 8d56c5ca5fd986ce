"""Rows of the reference tables, gathered a batch of companies at a time."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd


class Ledger:
    """Each row names its company by position, and has `known`: the day on which it became public."""

    def __init__(self) -> None:
        self._batches: dict[str, list[dict[str, np.ndarray]]] = defaultdict(list)

    def add(self, table: str, who: np.ndarray, **columns: object) -> None:
        """Add a row for each company in the mask `who`. A column is one value, or one for every company."""
        batch = {
            name: np.broadcast_to(np.asarray(values), who.shape)[who] for name, values in columns.items()
        }
        if "known" not in batch:
            batch["known"] = batch["start_date"]
        self._batches[table].append(batch | {"company": np.flatnonzero(who)})

    def rows(self, table: str) -> pd.DataFrame:
        batches = self._batches[table]
        return pd.DataFrame({name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]})
