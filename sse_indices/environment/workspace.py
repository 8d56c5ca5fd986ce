"""The workspace folder and the settings that a user writes in it."""

from __future__ import annotations

import os
import tomllib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from sse_indices.environment.mappings import ColumnMapping, parse_mappings
from sse_indices.errors import UsageError

HOME_VARIABLE = "SSE_INDICES_HOME"
DATABASE_VARIABLE = "SSE_INDICES_DATABASE_URL"
WEBHOOK_VARIABLE = "SSE_INDICES_WEBHOOK_URL"
SQL_VARIABLE = "SSE_INDICES_SQL_URL"
LANGUAGE_VARIABLE = "SSE_INDICES_LANGUAGE"
LANGUAGES = ("en", "zh")
_CHOICES = {
    "executor": ("in-process", "celery"),
    "language": LANGUAGES,
    "webhook_format": ("json", "slack", "wecom", "dingtalk", "feishu", "teams"),
}
_SETTING_TYPES: dict[str, Any] = {
    "index_files": list,
    "indices": list,
    "executor": str,
    "webhook_url": str,
    "sensor_seconds": int,
    "strict_blocks": bool,
    "member_tolerance_bp": (int, float),
    "asset_key_prefix": str,
    "run_retention_days": int,
    "delivery_retention_days": int,
    "mappings": list,
    "sql_url": str,
    "data": list,
    "sources": list,
    "language": str,
    "webhook_format": str,
    "webhook_secret": str,
    "evening_message": bool,
}


@dataclass(frozen=True)
class Settings:
    """`settings.toml`. The program reads it and never writes it."""

    index_files: tuple[Path, ...] = ()
    # What a bare run and the schedule compute; empty means all.
    indices: tuple[str, ...] = ()
    executor: str = "in-process"
    webhook_url: str | None = field(default=None, repr=False)
    sensor_seconds: int = 30
    # Whether a fault in any stock holds every index, and not only those that it can change.
    strict_blocks: bool = False
    # How far a member's contradictory figures may shift an index before its level is held.
    member_tolerance_bp: float = 25.0
    asset_key_prefix: str = ""
    # How long Dagster's runs and the folders of delivery files are kept. 0 keeps them for good.
    run_retention_days: int = 400
    delivery_retention_days: int = 0
    mappings: tuple[ColumnMapping, ...] = ()
    # The database that the mappings' queries read.
    sql_url: str | None = field(default=None, repr=False)
    # The folder of the user's own Great Expectations suites. It is not a key of the file.
    suites: Path | None = None
    # Data folders and fetched sources, as `run --data` and `run --source` would name them.
    data: tuple[Path, ...] = ()
    sources: tuple[str, ...] = ()
    # The language of what goes to clients.
    language: str = "en"
    # By default it follows the webhook's host.
    webhook_format: str | None = None
    webhook_secret: str | None = field(default=None, repr=False)
    # Whether the webhook is also told each evening that the levels are out.
    evening_message: bool = False


@dataclass(frozen=True)
class Workspace:
    """A folder of settings and results. `database_url` names the user's own PostgreSQL, if not the embedded one."""

    home: Path
    database_url: str | None = field(default=None, repr=False)

    @classmethod
    def from_environment(cls) -> Workspace:
        home = Path(os.environ.get(HOME_VARIABLE) or "~/.sse-indices")
        return cls(home.expanduser().resolve(), os.environ.get(DATABASE_VARIABLE) or None)

    def folder(self, name: str) -> Path:
        """A folder inside the workspace, made on first use and closed to other users."""
        try:
            self.home.mkdir(mode=0o700, parents=True, exist_ok=True)
            (self.home / name).mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise UsageError(f"Cannot use {self.home} as the workspace: {error.strerror}.") from None
        return self.home / name

    @cached_property
    def settings(self) -> Settings:
        path = self.home / "settings.toml"
        values = _read_settings(path) if path.is_file() else {}
        files = values.pop("index_files", [])
        values["webhook_url"] = os.environ.get(WEBHOOK_VARIABLE) or values.get("webhook_url")
        values["indices"] = tuple(map(str, values.get("indices", ())))
        values["data"] = tuple(self.home / Path(str(each)).expanduser() for each in values.get("data", ()))
        values["sources"] = tuple(map(str, values.get("sources", ())))
        values["sql_url"] = os.environ.get(SQL_VARIABLE) or values.get("sql_url")
        values["language"] = os.environ.get(LANGUAGE_VARIABLE) or values.get("language", "en")
        values["suites"] = self.home / "suites"
        try:
            values["mappings"] = parse_mappings(values.get("mappings", []))
        except ValueError as error:
            raise UsageError(f"{path}: {error}") from None
        settings = Settings(tuple(self.home / Path(str(file)).expanduser() for file in files), **values)
        for name, choices in _CHOICES.items():
            if (value := getattr(settings, name)) not in (None, *choices):
                raise UsageError(f"{path}: {name} is {value!r}; use {' or '.join(choices)}.")
        return settings


def _read_settings(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, OSError) as error:
        raise UsageError(f"{path}: {error}") from None
    for name, value in values.items():
        if name not in _SETTING_TYPES:
            raise UsageError(f"{path}: unknown setting {name!r}. Known: {', '.join(_SETTING_TYPES)}.")
        if not isinstance(value, _SETTING_TYPES[name]):
            kind = getattr(_SETTING_TYPES[name], "__name__", "float")
            raise UsageError(f"{path}: {name} must be of type {kind}.")
    return values
