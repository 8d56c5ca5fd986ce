"""What a workspace remembers between runs."""

from __future__ import annotations

from dataclasses import fields

from sqlalchemy import Connection, text

from sse_indices.engine.state import Configuration as Configuration

_NAMES = [each.name for each in fields(Configuration)]


def read_configuration(connection: Connection) -> Configuration:
    return Configuration(*connection.execute(text(f"SELECT {', '.join(_NAMES)} FROM configuration")).one())


def remember(connection: Connection, **values: object) -> None:
    assignments = ", ".join(f"{name} = :{name}" for name in _NAMES if name in values)
    connection.execute(text(f"UPDATE configuration SET {assignments}"), values)
