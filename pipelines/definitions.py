"""The code location that Dagster's web server and daemon load."""

import dagster as dg

from assets.graph import workspace_partitions
from assets.resources import desk_resource
from pipelines import automation, workers
from pipelines.jobs import asset_definitions
from sse_indices.production.desk import open_desk
from sse_indices.workspace import Workspace


@dg.definitions
def defs() -> dg.Definitions:
    workspace = Workspace.from_environment()
    with open_desk(workspace) as desk:
        stages = asset_definitions(list(desk.registry), workspace_partitions(desk))
    return dg.Definitions.merge(
        stages,
        dg.Definitions(
            jobs=[automation.production],
            schedules=[automation.after_the_close, automation.at_the_deadline],
            sensors=[automation.new_files_sensor(workspace.settings.sensor_seconds), automation.failed_runs],
            resources={"desk": desk_resource},
            executor=workers.executor(workspace),
        ),
    )
