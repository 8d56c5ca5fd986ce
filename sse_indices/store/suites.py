"""The digests of the user's own suites that each table was last checked against."""

from __future__ import annotations

from collections.abc import Mapping

from sqlalchemy import Connection, text


def read_digests(connection: Connection) -> dict[str, str]:
    return {row.table_name: row.digest for row in connection.execute(text("SELECT * FROM suite_digests"))}


def write_digests(connection: Connection, digests: Mapping[str, str]) -> None:
    connection.execute(text("DELETE FROM suite_digests"))
    for name, digest in digests.items():
        connection.execute(
            text("INSERT INTO suite_digests VALUES (:name, :digest)"), {"name": name, "digest": digest}
        )
