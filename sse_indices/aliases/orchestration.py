"""Released import paths and names of the packages `assets` and `pipelines` that have changed since."""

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
    "assets.resources": {"desk_resource": "session_resource"},
    "assets.reviews": {"STANDING": "STATUS_TABLES"},
}
