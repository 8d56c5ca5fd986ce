"""The sensor that sends the alerts that wait. `sse-indices ui` also does so itself, while the database is down."""

import dagster as dg

from sse_indices.environment.workspace import Workspace
from sse_indices.production.watching import outbox


@dg.sensor(
    minimum_interval_seconds=60,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Sends again the alerts that the webhook has not taken.",
)
def waiting_alerts(context: dg.SensorEvaluationContext) -> dg.SkipReason:
    workspace = Workspace.from_environment()
    outbox.send_waiting(workspace, context.log.warning, patiently=True)
    return dg.SkipReason(outbox.undelivered(workspace) or "No alert is waiting.")
