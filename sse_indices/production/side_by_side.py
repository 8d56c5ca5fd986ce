"""Use a second core in a long run: a helper process works out whole families of indices that no step has reached.

It runs the same stages under the same locks and run id. A step waits for the helper if that has its index, then
finds its results stored. Whatever the helper leaves undone is still due, so its failure costs only time.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from functools import partial
from queue import SimpleQueue
from typing import TYPE_CHECKING

import pandas as pd

from sse_indices.engine.run import Progress, run_index
from sse_indices.environment.workspace import DATABASE_VARIABLE, HOME_VARIABLE, Workspace
from sse_indices.production.watching.alerts import announce_restatement
from sse_indices.review.definition import Index

if TYPE_CHECKING:
    from sse_indices.production.session import Session

# Fewer reviews than this are done before a second process has read the market.
LEAST_REVIEWS = 12
_PROGRAM = [sys.executable, "-P", "-m", __name__]


def families(indices: Sequence[Index]) -> list[list[Index]]:
    """The groups that share no parent. `indices` come parents first, and so does each group."""
    found: list[list[Index]] = []
    for index in indices:
        related = [family for family in found if any(parent in family for parent in index.parents)]
        joined = [each for each in indices if each is index or any(each in family for family in related)]
        found = [*(family for family in found if family not in related), joined]
    return sorted(found, key=lambda family: indices.index(family[0]))


class Helper:
    """A second process that works out the `waiting` families of indices, from the last to the first."""

    def __init__(
        self, session: Session, waiting: list[list[Index]], end: pd.Timestamp | None, run_id: str
    ) -> None:
        self._session, self._waiting, self._order = (
            session,
            waiting,
            {"end": end and str(end), "run_id": run_id},
        )
        self._changed = threading.Condition()
        self._in_hand: list[Index] = []
        workspace = session.workspace
        self._process = subprocess.Popen(
            _PROGRAM,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            env=os.environ
            | {HOME_VARIABLE: str(workspace.home), DATABASE_VARIABLE: workspace.database_url or ""},
        )
        self._thread = threading.Thread(target=self._hand_out, daemon=True)
        self._thread.start()

    def claim(self, index: Index) -> None:
        """Keep the index's family for the caller, or wait until the helper has done it."""
        with self._changed:
            self._waiting = [family for family in self._waiting if index not in family]
            self._changed.wait_for(lambda: index not in self._in_hand)

    def stop(self) -> None:
        self._process.kill()
        self._thread.join()

    def _next(self, *, more: bool = True) -> list[Index]:
        with self._changed:
            self._in_hand = self._waiting.pop() if more and self._waiting else []
            self._changed.notify_all()
            return self._in_hand

    def _hand_out(self) -> None:
        try:
            with self._process as process:
                assert process.stdin and process.stdout
                while codes := [index.code for index in self._next()]:
                    self._session.report(f"Working out {', '.join(codes)} on a second core")
                    print(json.dumps(self._order | {"codes": codes}), file=process.stdin, flush=True)
                    self._session.warnings.extend(json.loads(process.stdout.readline()))
        except (OSError, ValueError):
            self._session.report("The second process has stopped, so this one does the rest.")
        finally:
            self._next(more=False)


def _serve() -> None:
    from sse_indices.production.session import open_session

    orders: SimpleQueue[str] = SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            orders.put(line)
        # The run has ended or was killed. PostgreSQL rolls back whatever is half done.
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    # A user's own figure may print.
    replies, sys.stdout = sys.stdout, sys.stderr
    with open_session(Workspace.from_environment()) as session:
        while order := json.loads(orders.get()):
            progress, end = Progress(), order["end"] and pd.Timestamp(order["end"])
            for index in map(session.registry.find, order["codes"]):
                with session.computing(index) as context:
                    run_index(
                        partial(session.contexts.on, context.ledger), index, end, order["run_id"], progress
                    )
                    announce_restatement(
                        session.workspace, context.connection, index.code, session.report, order["run_id"]
                    )
            print(json.dumps(progress.warnings), file=replies, flush=True)


if __name__ == "__main__":
    _serve()
