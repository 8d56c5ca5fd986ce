"""What a workspace remembers between runs."""

from __future__ import annotations

from dataclasses import dataclass, fields
from datetime import date

from sqlalchemy import Connection, text


@dataclass(frozen=True)
class Configuration:
    folders: list[str]
    vendor: str | None
    rule_set: str
    official_members: bool
    generated: bool
    # The span of prices that the sources hold, loaded or not.
    first_day: date | None
    last_day: date | None
    # Of the data folders, when a run last went through them to the end.
    signature: str | None


_NAMES = [field.name for field in fields(Configuration)]


def read_configuration(connection: Connection) -> Configuration:
    return Configuration(*connection.execute(text(f"SELECT {', '.join(_NAMES)} FROM configuration")).one())


def remember(connection: Connection, **values: object) -> None:
    assignments = ", ".join(f"{name} = :{name}" for name in _NAMES if name in values)
    connection.execute(text(f"UPDATE configuration SET {assignments}"), values)
