"""The job `dry_run`: what `production` would do with the same options. It changes nothing."""

from typing import Any

import dagster as dg

from assets.metadata import table
from assets.resources import SESSION, attempt, session_of
from assets.sources import RequestConfig
from sse_indices.production import dry_run as planning
from sse_indices.store.rows import Rows

_ROWS_SHOWN = 500


@dg.op(required_resource_keys={SESSION})
def foretell(context: dg.OpExecutionContext, config: RequestConfig) -> None:
    session, request = session_of(context), config.request()
    plan = attempt(session, lambda: planning.dry_run(session, request))
    context.log.info("%s", "\n".join([plan.in_words(), *plan.notes]))
    context.instance.add_run_tags(context.run.run_id, {"outcome": plan.in_words()})
    # A long history of new levels must not crowd out a hold or a restatement.
    changes = plan.changes.sort_values(
        "change", key=lambda kinds: kinds.map({"held": 0, "new": 2}).fillna(1), kind="stable"
    )
    # The run's page wraps a wider table until it cannot be read.
    changes = changes.loc[:, :"cause"].round(dict.fromkeys(changes.select_dtypes("float"), 2))
    shown: dict[str, Any] = {
        "outcome": plan.in_words(),
        "changes": table(Rows.of(changes), _ROWS_SHOWN, "run --dry-run"),
    }
    if plan.problems:
        raise dg.Failure("\n".join(["The run would fail:", *plan.problems]), shown, allow_retries=False)
    context.add_output_metadata(shown)


@dg.job(
    executor_def=dg.in_process_executor,
    config={"ops": {"foretell": {"config": {"folders": []}}}},
    description="Show what a run would publish, restate or hold. Name folders with corrections in the Launchpad.",
)
def dry_run() -> None:
    foretell()
