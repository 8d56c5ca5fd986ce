"""Which PostgreSQL a workspace uses: the user's own server, or the embedded one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from sse_indices.environment.workspace import DATABASE_VARIABLE, Workspace
from sse_indices.errors import UsageError

_DRIVER = "postgresql+psycopg"
_SCHEMES = ("postgres", "postgresql", _DRIVER, "postgresql+psycopg2")
# The role that owns a restored embedded database. It is no superuser.
RESTORED_OWNER = "sse_owner"


@contextmanager
def database(workspace: Workspace) -> Iterator[URL]:
    """The workspace's database, running for as long as the block lasts.

    Blocks may nest and overlap, in any thread or process. The embedded server stops when the last one ends.
    """
    if workspace.database_url:
        yield _own_server(workspace.database_url)
        return
    if os.name != "posix":
        raise UsageError(f"The embedded PostgreSQL needs Linux or macOS. Set {DATABASE_VARIABLE}.")
    from sse_indices.store.embedded_server import sharing

    with sharing.running(workspace.folder("database").resolve()) as sockets:
        query = {"host": str(sockets), "port": sharing.PORT}
        user = RESTORED_OWNER if restored_mark(workspace).exists() else sharing.USER
        yield URL.create(_DRIVER, user, database=sharing.DATABASE, query=query)


def restored_mark(workspace: Workspace) -> Path:
    """The file that marks a restored database. While it exists, commands connect as RESTORED_OWNER.

    A dump's triggers, views and defaults run with the rights of whoever uses them later. So it is not enough
    to load the dump without a superuser's rights: no later command may have them either.
    """
    return workspace.folder("database") / "restored"


def revive(workspace: Workspace) -> None:
    """Restart the embedded server at the same URL, after a connection was lost inside `database`."""
    with database(workspace):
        pass


def _own_server(text: str) -> URL:
    # No part of the text is quoted back: in a malformed URL any part may be the password.
    advice = f"{DATABASE_VARIABLE} must be a PostgreSQL URL, like postgresql://user:password@host:5432/name."
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        raise UsageError(advice) from None
    if url.drivername not in _SCHEMES:
        raise UsageError(advice)
    # Otherwise the password's tail is taken for the host or the database, which errors do quote.
    if "@" in f"{url.host}{url.database}" or (url.password and text.split(":", 2)[2].count("@") > 1):
        raise UsageError(f"{advice} Write any other @ in it as %40.")
    # A printed URL hides the password only in its usual place.
    if passwords := url.normalized_query.get("password"):
        url = url.difference_update_query(["password"]).set(
            username=url.username or "", password=passwords[-1]
        )
    return url.set(drivername=_DRIVER)
