"""An asset for each source that is fetched, and one for the scan of all data files."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field

from assets.metadata import table
from assets.resources import SESSION, asset_key, attempt, begin, result
from sse_indices.production.loading.fetching import fetch
from sse_indices.production.request import Request, chosen_indices, configuration_after, register, sources_of
from sse_indices.sources.vendors import VENDORS, Vendor
from sse_indices.store.rows import Rows

DATA_FILES = "data_files"
_GROUP = "sources"


class RequestConfig(dg.Config):
    """The options of `sse-indices run`. What is left out stays as the workspace remembers it."""

    folders: list[str] = Field(default=[], description="--data")
    vendor: str | None = Field(default=None, description="--source, for a vendor of the whole market")
    sources: list[str] = Field(default=[], description="--source")
    start: str | None = Field(default=None, description="--start, as YYYY-MM-DD")
    end: str | None = Field(default=None, description="--end, as YYYY-MM-DD")
    indices: list[str] = Field(default=[], description="--index")
    rule_set: str | None = Field(default=None, description="--rules")
    official_members: bool | None = Field(default=None, description="--official-members")
    official_weights: bool | None = Field(default=None, description="--official-weights")
    official_float: bool | None = Field(default=None, description="--official-float")
    restate: bool = Field(default=False, description="--restate")
    redo_reviews: bool = Field(default=False, description="--redo-reviews")
    generated: bool = Field(default=False, description="Whether the data is the demo's generated market")

    def request(self) -> Request:
        typed: dict[str, Any] = {
            "start": day_of(self.start),
            "end": day_of(self.end),
            "folders": list(map(Path, self.folders)),
        }
        return Request(**self.model_dump() | typed)


def run_config_of(request: Request, prefix: str) -> dict[str, Any]:
    values: dict[str, Any] = asdict(request) | {
        "folders": [str(folder.expanduser().resolve()) for folder in request.folders],
        "start": request.start and request.start.isoformat(),
        "end": request.end and request.end.isoformat(),
        "indices": list(request.indices),
        "sources": list(request.sources),
    }
    given = RequestConfig(**values).model_dump(exclude_defaults=True)
    return {"ops": {asset_key(prefix, DATA_FILES).to_python_identifier(): {"config": given}}}


def request_of(context: dg.AssetExecutionContext) -> Request:
    """Return the request that `data_files` was given, which every step follows.

    A re-execution keeps only its end and its indices, since old folders or rules would restate the levels.
    """
    steps: Any = context.run.run_config.get("ops") or {}
    given = next((step.get("config") for name, step in steps.items() if name.endswith(DATA_FILES)), None)
    config = RequestConfig(**(given or {}))
    return (
        RequestConfig(end=config.end, indices=config.indices) if context.run.parent_run_id else config
    ).request()


def day_of(text: str | None) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise dg.Failure(f"{text!r} is not a date like 2020-06-15.", allow_retries=False) from None


def source_key(prefix: str, name: str) -> dg.AssetKey:
    return asset_key(prefix, f"source_{name}")


def source_asset(vendor: Vendor, prefix: str = "") -> dg.AssetsDefinition:
    key = source_key(prefix, vendor.name)

    @dg.asset(
        key=key,
        description=f"{vendor.description}. It is fetched once the setting `sources` or `run --source` names it.",
        group_name=_GROUP,
        required_resource_keys={SESSION},
    )
    def source(context: dg.AssetExecutionContext) -> Iterator[Any]:
        session, request = begin(context), request_of(context)
        wanted = attempt(session, lambda: configuration_after(session, request))
        if vendor.name not in sources_of(wanted):
            yield result(context, key, None)
            return
        fetched = attempt(session, lambda: fetch(session, vendor.name, request.start, request.end))
        if fetched.failure:
            context.log.warning("%s", fetched.failure)
        notes = {"notes": "\n".join(fetched.notes)} if fetched.notes else {}
        yield result(context, key, None if fetched.failure else {"new files": fetched.changed, **notes})

    return source


def data_files_asset(prefix: str = "") -> dg.AssetsDefinition:
    key = asset_key(prefix, DATA_FILES)

    @dg.asset(
        key=key,
        description="The files in the data folders, read and recognised. Its configuration is the options of `run`.",
        group_name=_GROUP,
        kinds={"file"},
        deps=[source_key(prefix, name) for name in VENDORS],
        required_resource_keys={SESSION},
    )
    def data_files(context: dg.AssetExecutionContext, config: RequestConfig) -> Iterator[Any]:
        session, request = begin(context), request_of(context)
        attempt(session, lambda: register(session, request, chosen_indices(session, request)))
        catalog = session.catalog()
        folders = Rows(("folder",), [(str(folder),) for folder in session.folders()])
        notes = {"notes": "\n".join(catalog.notes)} if catalog.notes else {}
        yield result(context, key, {"files": len(catalog.files), "folders": table(folders), **notes})

    return data_files
