"""Connect through a pooler such as PgBouncer as well as directly.

Our settings travel in the URL, because Dagster and Celery make their own engines from it. A pooler refuses or
drops settings in a connection's first message. So once this module is imported, every engine of the process
takes ours out of that message and applies them with SET. Other connections are left alone.
"""

from __future__ import annotations

import re
from contextlib import closing
from typing import Any

import psycopg
from sqlalchemy import URL, Dialect, Engine, event

from sse_indices.errors import UsageError

_CONNECT_SECONDS = 10
# Ours follow any options of the user's own.
_OURS = re.compile(r"-csearch_path=sse_\w+( -c\w+=\w+)*$")


def with_search_path(url: URL, schema: str) -> URL:
    """Return the URL with our settings: the schema, ISO dates, and floats at full precision."""
    options = f"{url.query.get('options', '')} -csearch_path={schema} -cdatestyle=ISO -cextra_float_digits=1".strip()
    return _with_timeout(url).update_query_dict({"options": options})


def _with_timeout(url: URL) -> URL:
    return url.set(query={"connect_timeout": str(_CONNECT_SECONDS), **url.query})


@event.listens_for(Engine, "do_connect")
def _set_after_connecting(dialect: Dialect, record: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    options = keywords.get("options")
    if not isinstance(options, str) or not (ours := _OURS.search(options)):
        return None
    connection = dialect.connect(
        *arguments, **keywords | {"options": options[: ours.start()].strip() or None}
    )
    try:
        with closing(connection.cursor()) as cursor:
            cursor.execute("; ".join(f"SET {setting.removeprefix('-c')}" for setting in ours[0].split()))
        connection.commit()
    except BaseException:
        connection.close()
        raise
    return connection


def require_own_sessions(url: URL) -> None:
    """Refuse a pooler that shares a session among clients: our locks would then keep no run from another."""
    keywords = url.get_dialect()().create_connect_args(_with_timeout(url))[1]
    with psycopg.connect(**keywords, autocommit=True) as first:
        if (process := _server_process(first)) == first.info.backend_pid:
            return
        with psycopg.connect(**keywords, autocommit=True) as second:
            if process == _server_process(second) or process != _server_process(first):
                raise UsageError(
                    "The database is behind a pooler that shares sessions among its clients, so locks would not "
                    "work. Connect directly, or set pool_mode = session."
                )


def _server_process(connection: psycopg.Connection[Any]) -> int:
    return int(connection.execute("SELECT pg_backend_pid()").fetchall()[0][0])
