"""What a run is asked to do, and how that changes what the workspace remembers."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from sse_indices.engine.index_state import is_edited, mark_asked_for
from sse_indices.engine.ledger import Ledger
from sse_indices.engine.staleness import mark_stale
from sse_indices.engine.state import BEGINNING, Invalidation
from sse_indices.engine.upgrade import just_frozen, thaw_if_unchanged
from sse_indices.errors import DataError, InputError, UsageError
from sse_indices.model.tables import CORE_TABLES, TABLES
from sse_indices.production.loading.fetching import fetch
from sse_indices.production.session import Report, Session
from sse_indices.production.watching.summary import new_odd_rows
from sse_indices.review.definition import Index
from sse_indices.sources.vendors import VENDORS, find_vendor, in_override_order
from sse_indices.store.configuration import Configuration, remember
from sse_indices.store.inputs import price_day_states, table_states
from sse_indices.store.levels import index_states, read_indices

NO_SOURCE = "none"
# Someone who deletes one of these files may think that its rows are gone.
_RULINGS = ("decisions", "listing_suspensions", "holidays")


@dataclass(frozen=True)
class Request:
    """The options of one run. One that is None or empty keeps the value that the workspace remembers."""

    folders: Sequence[Path] = ()
    vendor: str | None = None
    start: date | None = None
    end: date | None = None
    indices: Sequence[str] = ()
    rule_set: str | None = None
    official_members: bool | None = None
    restate: bool = False
    redo_reviews: bool = False
    generated: bool = False
    official_weights: bool | None = None
    official_float: bool | None = None
    # Sources to fetch from besides `vendor`. `NO_SOURCE` among them forgets the remembered ones.
    sources: Sequence[str] = ()


def chosen_indices(session: Session, request: Request) -> list[Index]:
    return session.registry.chosen(request.indices or session.workspace.settings.indices)


def sources_of(configuration: Configuration) -> list[str]:
    """The sources that each run fetches from."""
    return in_override_order([configuration.vendor, *configuration.sources])


def configuration_after(session: Session, request: Request) -> Configuration:
    """The configuration that this request would leave. It stores nothing, and raises if the request is refused."""
    old = session.configuration()
    other_sources = (
        unseen_settings(session, old) != Request()
        or _sources_named(request)
        or (request.folders and not set(map(_named, request.folders)) & set(old.folders))
    )
    if old.generated and other_sources and not request.generated:
        raise UsageError(
            "This workspace has the demo's generated market. Set SSE_INDICES_HOME to a new folder."
        )
    if request.official_weights and request.official_members is False:
        raise UsageError(
            "--official-weights takes the members from the official files. Leave out --no-official-members."
        )
    weights = _given_or(
        request.official_weights, old.official_weights and request.official_members is not False
    )
    new = replace(
        _with_settings(session, old, request),
        rule_set=request.rule_set or old.rule_set,
        official_members=_given_or(request.official_members, old.official_members),
        official_weights=weights,
        official_float=_given_or(request.official_float, old.official_float),
        generated=old.generated or request.generated,
    )
    if not session.folders(new):
        raise UsageError("This workspace has no data source yet. Give --data DIR or --source tushare.")
    if new.rules != old.rules and not request.restate:
        with session.database.transaction() as connection:
            if any(state["last_day"] for state in index_states(connection).values()):
                raise UsageError(
                    f"This workspace has published levels under {old.rules}. Changing to {new.rules} restates "
                    "them all: add --restate, or use another workspace."
                )
    return new


def scan_sources(
    session: Session,
    new: Configuration,
    indices: Sequence[Index],
    report: Report,
    folders: list[Path] | None = None,
) -> list[date]:
    """Report what the files lack or leave out, and raise if they cannot serve. Returns the days with prices."""
    with session.database.transaction() as connection:
        tables, stored_days = table_states(connection), price_day_states(connection).index
    stored = {*tables.index, *(["prices"] if len(stored_days) else [])}
    folders = session.folders(new) if folders is None else folders
    catalog = session.catalog(folders)
    for note in catalog.notes:
        report(note)
    if catalog.faults:
        raise InputError(catalog.faults)
    needed = [*CORE_TABLES, *(name for index in indices for name in index.needs)]
    if missing := [name for name in dict.fromkeys(needed) if name not in stored | catalog.tables]:
        raise DataError(
            f"No file in {', '.join(map(str, folders))} supplies: {', '.join(missing)}. "
            "`sse-indices check --data DIR` says what was recognised."
        )
    for name in _RULINGS:
        if name not in catalog.tables and (rows := tables["row_count"].get(name)):
            report(
                f"No file supplies {name} any more. Its {rows} stored rows still apply; a file with only "
                "the header withdraws them, with --restate."
            )
    span = [day.date() for day in (*catalog.price_days(), *stored_days)]
    if not span:
        raise DataError("The prices table has no rows.")
    return span


def _report_gone(session: Session, old: Configuration, new: Configuration) -> None:
    for folder in old.folders:
        if folder not in new.folders and not Path(folder).is_dir():
            session.report(
                f"{folder} is gone. What came from it stays, unless other files supply the same table."
            )


def remember_folders(session: Session, new: Configuration, indices: Sequence[Index]) -> None:
    """Remember the folders before a run starts, so that a bare `run` can carry on if this one is killed early.

    Folders that cannot serve are not remembered, and the run says why.
    """
    with suppress(DataError):
        scan_sources(session, new, indices, lambda message: None)
        _report_gone(session, session.configuration(), new)
        with session.loading() as connection:
            remember(connection, folders=new.folders, vendor=None, sources=[], generated=new.generated)
            connection.commit()


def register(session: Session, request: Request, indices: Sequence[Index]) -> None:
    """Scan the sources and remember the request. The workspace remembers nothing of one that is refused."""
    old, new = session.configuration(), configuration_after(session, request)
    _report_gone(session, old, new)
    catalog = session.catalog(session.folders(new))
    span = scan_sources(
        session, new, indices, lambda note: None if note in catalog.odd_row_notes else session.report(note)
    )
    for note in new_odd_rows(session, catalog.odd_rows):
        session.report(note)
    with session.recording() as ledger:
        apply(session, ledger, request, new, indices, span)


def apply(
    session: Session,
    ledger: Ledger,
    request: Request,
    new: Configuration,
    indices: Sequence[Index],
    span: list[date],
) -> None:
    """Have the ledger remember the sources and rules, and mark what the request wants worked out again."""
    old = ledger.configuration
    if just_frozen(ledger, indices) and not request.restate:
        session.report("Comparing the published levels with the upgraded calculation, this once")
        if differing := ", ".join(
            index.code for index in thaw_if_unchanged(ledger, session.contexts, indices)
        ):
            session.report(
                f"It does not give the history of {differing} as published. That stands until `run --restate`."
            )
    ledger.remember(replace(new, first_day=min(span), last_day=max(span), signature=old.signature))
    if new.rules != old.rules:
        cause = f"the rules changed from {old.rules} to {new.rules}"
        mark_stale(ledger, Invalidation(effectives=BEGINNING, levels=BEGINNING), cause, redo=True)
    start, restate, redo = request.start, request.restate, request.redo_reviews
    mark_asked_for(
        ledger, session.registry.definitions, indices, start=start, restate=restate, redo_reviews=redo
    )
    ledger.commit()


def fetch_and_register(session: Session, request: Request, indices: Sequence[Index]) -> None:
    """What the source assets and `data_files` do, for a program that runs no Dagster."""
    for name in sources_of(configuration_after(session, request)):
        fetch(session, name, request.start, request.end)
    register(session, request, indices)


def edited(session: Session, indices: Sequence[Index]) -> list[Index]:
    """The indices whose definition file has changed since their levels were published."""
    with session.database.transaction() as connection:
        states, now = read_indices(connection), session.registry.definitions
    return [index for index in indices if is_edited(states.get(index.code), now[index.code])]


def _given_or(given: bool | None, remembered: bool) -> bool:
    return remembered if given is None else given


def _named(folder: Path) -> str:
    return str(folder.expanduser().resolve())


def _sources_named(request: Request) -> list[str]:
    return in_override_order(name for name in (request.vendor, *request.sources) if name != NO_SOURCE)


def unseen_settings(session: Session, configuration: Configuration) -> Request:
    """What the settings `data` and `sources` name and the workspace does not remember yet, as a request."""
    settings = session.workspace.settings
    for name in settings.sources:
        find_vendor(name)
    new_folders = not set(map(_named, settings.data)) <= set(configuration.folders)
    new_sources = not set(settings.sources) <= set(sources_of(configuration))
    return (
        Request(folders=settings.data, sources=settings.sources) if new_folders or new_sources else Request()
    )


def _with_settings(session: Session, old: Configuration, request: Request) -> Configuration:
    """Add the sources and folders of the settings, then of the request. The settings' folders always stay."""
    new = _with_sources(session, _with_sources(session, old, unseen_settings(session, old)), request)
    missing = [folder for folder in map(_named, session.workspace.settings.data) if folder not in new.folders]
    return replace(new, folders=[*missing, *new.folders])


def _with_sources(session: Session, old: Configuration, request: Request) -> Configuration:
    """Add the request's sources. A vendor or folders with a whole market replace the old; others go on top."""
    given, named = [_named(folder) for folder in request.folders], _sources_named(request)
    kept = replace(old, vendor=None, sources=[]) if NO_SOURCE in request.sources else old
    vendor = next((name for name in named if VENDORS[name].whole_market), None)
    kept = replace(
        kept, sources=in_override_order([*kept.sources, *(name for name in named if name != vendor)])
    )
    if vendor:
        return replace(kept, vendor=vendor, folders=given or (old.folders if old.vendor else []))
    if not given:
        return kept
    if not kept.vendor and set(old.folders) <= set(given):
        return replace(kept, folders=given)
    supplied = session.catalog([Path(folder) for folder in given]).tables
    if all(name in supplied for name, table in TABLES.items() if table.required):
        return replace(kept, vendor=None, folders=given)
    return replace(kept, folders=[*(f for f in old.folders if f not in given and Path(f).is_dir()), *given])
