"""After an upgrade, find the indices whose history the new calculation gives just as it was published."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from uuid import uuid4

import pandas as pd

from sse_indices.engine.context import Contexts
from sse_indices.engine.index_state import mark_asked_for
from sse_indices.engine.ledger import Ledger
from sse_indices.engine.memory import MemoryLedger
from sse_indices.engine.run import run_stages
from sse_indices.engine.staleness import not_compared
from sse_indices.engine.state import BEGINNING
from sse_indices.environment.version import calculation_version
from sse_indices.errors import SseIndicesError
from sse_indices.review.definition import Index


def just_frozen(ledger: Ledger, indices: Sequence[Index]) -> list[Index]:
    """The indices that an upgrade has frozen, and whose history has not been compared yet."""
    states = ((index, ledger.indices.get(index.code)) for index in indices)
    return [
        index
        for index, state in states
        if state and state.frozen_through and state.calculation == not_compared()
    ]


def thaw_if_unchanged(ledger: Ledger, contexts: Contexts, indices: Sequence[Index]) -> list[Index]:
    """Restate the just frozen indices in memory, and thaw each that comes out the same. Returns the others."""
    frozen, trial = just_frozen(ledger, indices), MemoryLedger(ledger)
    last = max(ledger.indices[index.code].frozen_through or BEGINNING for index in frozen)
    with suppress(SseIndicesError):
        # An edited definition is not the upgrade's doing, so the trial takes each as it was.
        mark_asked_for(
            trial, {code: state.definition for code, state in ledger.indices.items()}, frozen, restate=True
        )
        run_stages(lambda: contexts.on(trial), frozen, pd.Timestamp(last), f"trial {uuid4()}")
    for index in frozen:
        then, now = ledger.indices[index.code], trial.indices[index.code]
        same = now.stale_cause is None and not any(version.replaced for version in trial.versions[index.code])
        same &= now.frozen_through is None and bool(trial.versions[index.code])
        ledger.update_index(
            index.code,
            calculation=calculation_version(),
            frozen_through=None if same else then.frozen_through,
        )
    return [index for index in frozen if ledger.indices[index.code].frozen_through]
