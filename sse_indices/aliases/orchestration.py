"""Released import paths and names of the packages `assets` and `pipelines` that have changed since."""


def _in(module: str, names: str) -> dict[str, str]:
    return {name: f"{module}:{name}" for name in names.split()}


MODULES: dict[str, str] = {
    "pipelines.celery_queue": "pipelines.runtime.celery_queue",
    "pipelines.instance": "pipelines.runtime.instance",
    "pipelines.launcher": "pipelines.runtime.launcher",
    "pipelines.runs": "pipelines.runtime.runs",
    "pipelines.service": "pipelines.runtime.service",
    "pipelines.services": "pipelines.runtime.services",
    "pipelines.storage": "pipelines.runtime.storage",
    "pipelines.workers": "pipelines.runtime.workers",
}
NAMES: dict[str, dict[str, str]] = {
    "pipelines.automation": {
        "do_what_is_due": "pipelines.single_step:do_what_is_due",
        "production": "pipelines.single_step:production",
    },
    "pipelines.cli.operating": {"release": "pipelines.cli.gate:release"},
    "pipelines.cli.reading": {"findings": "pipelines.cli.gate:findings"},
    "pipelines.cli.reports": {"check": "pipelines.cli.checking:check"},
    "assets.graph": _in("assets.released", "workspace_partitions from_each_start"),
    "assets.inputs": _in("assets.released", "reference_tables"),
    "assets.internals": _in(
        "pipelines.runtime.storage", "LOCATION REPOSITORY LOCATION_TAG RunStorage EventLog"
    )
    | _in("pipelines.runtime.tuning", "tune_daemon tune_web_server")
    | _in("assets.released", "attach_metadata"),
    "assets.levels": _in("assets.checks", "ON_TIME on_time_result on_time_checks")
    | _in("pipelines.automation", "DEADLINE_CRON"),
    "assets.metadata": _in("assets.checks", "QUALITY quality_spec quality_result evaluation"),
    "assets.partitions": _in("assets.released", "build_partitions day_range review_range on_previous"),
    "assets.resources": {"desk_resource": "session_resource"}
    | _in("assets.stages", "STOPPED has_range")
    | _in("assets.released", "steps_record starting materialise"),
    "assets.reviews": {"STANDING": "STATUS_TABLES"} | _in("assets.stages", "group_of"),
}
