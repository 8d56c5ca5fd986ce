"""dagster-celery on the workspace's PostgreSQL: the executor that queues steps, and the worker that takes them.

Celery on a database cannot tell that a worker has died, and would wait for its step for ever. So a worker
keeps an advisory lock while it works, and the executor gives up on a step that nobody attends.
"""

from __future__ import annotations

import os
import socket
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

import dagster as dg
from celery import signals, states
from celery.exceptions import TaskRevokedError
from dagster._core.execution.retries import RetryMode
from dagster_celery.core_execution_loop import core_celery_execution_loop
from dagster_celery.executor import CeleryExecutor, _submit_task
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task
from sqlalchemy import text

from pipelines.runtime.instance import DAGSTER_SCHEMA, open_instance
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import NotReadyError
from sse_indices.store import locks
from sse_indices.store.database import Database, open_database, with_search_path

# Longer than a worker takes to start.
PATIENCE_SECONDS = 60
_BUSY = "a worker is busy"
_DRIVER = "postgresql+psycopg2"

# dagster-celery defines its one task anew for each step that it queues.
warnings.filterwarnings("ignore", message="Task name 'execute_plan' is already registered")


class _Executor(CeleryExecutor):
    def __init__(self, database: Database) -> None:
        url = with_search_path(database.url, DAGSTER_SCHEMA).set(drivername=_DRIVER)
        # Celery logs its URLs. These are empty, and the address and password go to the driver directly.
        engine = {"connect_args": url.get_dialect()().create_connect_args(url)[1], "pool_pre_ping": True}
        super().__init__(  # type: ignore[no-untyped-call]
            RetryMode.DISABLED,
            broker=f"sqla+{_DRIVER}://",
            backend=f"db+{_DRIVER}://",
            config_source={
                # Celery's own variable names another broker.
                "broker_transport_options": {} if os.environ.get("CELERY_BROKER_URL") else engine,
                "broker_connection_retry_on_startup": True,
                "database_engine_options": engine,
                "task_track_started": True,
                # A busy worker reserves no step that an idle one could take.
                "task_acks_late": True,
                # Each step gets a new process, with the partitions as they are now and no memory left over.
                "worker_max_tasks_per_child": 1,
                "worker_enable_remote_control": False,
            },
        )

    def app(self) -> Any:
        return make_app(self.app_args())  # type: ignore[no-untyped-call]

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        with open_database(Workspace.from_environment()) as database:
            _prepare(database, self.app())
            try:
                yield from core_celery_execution_loop(
                    plan_context, execution_plan, lambda *step: _Attended(_submit_task(*step), database)
                )
            except dg.DagsterSubprocessError as error:
                raise NotReadyError(error.subprocess_error_infos[0].message.partition(": ")[2]) from None


@dg.executor(name="celery", requirements=dg.multiple_process_executor_requirements())
def celery_executor(context: dg.InitExecutorContext) -> dg.Executor:
    """Make the executor that queues steps. It has no run config, so no run stores the password."""
    with open_database(Workspace.from_environment()) as database:
        return _Executor(database)


def _prepare(database: Database, app: Any) -> None:
    """Make Celery's tables under a lock, since two at once would fail, and delete its used messages."""
    with locks.holding(database.engine, exclusive=["celery"]) as connection:
        with app.connection_for_write() as broker:
            app.amqp.queues[app.conf.task_default_queue](broker.default_channel).declare()
        app.backend.cleanup()
        if not os.environ.get("CELERY_BROKER_URL"):
            connection.execute(text(f"DELETE FROM {DAGSTER_SCHEMA}.kombu_message WHERE NOT visible"))
            connection.commit()


class _Attended:
    """A step's Celery result, which is also ready when nobody is going to deliver it."""

    def __init__(self, result: Any, database: Database) -> None:
        self._result, self._database = result, database
        self._last_attended = time.monotonic()
        self._lost: Exception | None = None

    def ready(self) -> bool:
        if self._lost:
            return True
        started = self._result.state != states.PENDING
        with self._database.transaction() as connection:
            attended = locks.is_held(connection, self._result.id if started else _BUSY)
        # Asked after the lock, which a worker keeps until its result is stored.
        if self._result.ready():
            return True
        if attended:
            self._last_attended = time.monotonic()
        elif started:
            self._lost = NotReadyError("A worker stopped in the middle of a step. The next run redoes it.")
        elif time.monotonic() > self._last_attended + PATIENCE_SECONDS:
            self._lost = NotReadyError(
                f"No worker took a step in {PATIENCE_SECONDS} s. Start one with `sse-indices worker`."
            )
        return self._lost is not None

    def get(self) -> Any:
        if self._lost:
            raise self._lost
        try:
            return self._result.get()
        finally:
            self._result.forget()

    def revoke(self) -> None:
        """Stop waiting for the step. A database cannot recall a task, and the step is safe to finish."""
        self._lost = TaskRevokedError()


@contextmanager
def _attending(task_id: str) -> Iterator[None]:
    with (
        open_database(Workspace.from_environment()) as database,
        locks.holding(database.engine, shared=[_BUSY, task_id]),
    ):
        yield


def work(workspace: Workspace, processes: int, report: Callable[[str], None]) -> None:
    """Execute queued steps until Ctrl-C or SIGTERM, after which those in hand are finished."""
    # Imported once here, and not by each step's process.
    for module in ("pipelines.definitions", "sse_indices.quality.checks", "great_expectations"):
        import_module(module)
    task_locks = ExitStack()
    name = f"{os.getpid()}@{socket.gethostname()}"
    for signal, handler in (
        (signals.task_prerun, lambda task_id, **_: task_locks.enter_context(_attending(task_id))),
        (signals.task_postrun, lambda **_: task_locks.close()),
        (signals.worker_ready, lambda **_: report(f"Worker {name} is ready. Ctrl-C stops it.")),
    ):
        signal.connect(handler, weak=False)
    with open_database(workspace) as database:
        with open_instance(database):
            app = _Executor(database).app()
            _prepare(database, app)
        # A connection must not be shared with the processes that are forked next.
        database.engine.dispose()
        create_task(app)
        app.Worker(
            hostname=name,
            concurrency=processes,
            loglevel="WARNING",
            quiet=True,
            redirect_stdouts=False,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        ).start()
