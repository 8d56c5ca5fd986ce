"""The record of each version of a day's delivery: its revision number, and how it stood at an earlier moment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from math import isclose
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from sse_indices.calc.reference_prices import exchange_reference_prices
from sse_indices.model.market import Market
from sse_indices.reports.delivery import COLUMNS, Delivery
from sse_indices.reports.known_market import KnownMarket
from sse_indices.store import deliveries as stored
from sse_indices.store import versions

_PROVENANCE = ("index_code", "name", "rule_set", "run_id", "code_version")
_REVISION = ("revision", "revision_cause")
_ALWAYS = datetime(9999, 1, 1, tzinfo=UTC)


def provenance_of(level: Mapping[str, Any]) -> dict[str, str]:
    return {name: level[name] for name in _PROVENANCE}


def keep(connection: Connection, index_code: str, day: date, delivery: Delivery) -> None:
    """Record a new version, unless it equals the last."""
    cells = {
        kind: [[row.get(name) for name in COLUMNS[kind]] for row in rows]
        for kind, rows in delivery.rows.items()
    }
    content = {"columns": COLUMNS, "cells": cells, "provenance": delivery.provenance}
    versions.keep_delivery(connection, index_code, day, content)


def on_record(connection: Connection, level: Mapping[str, Any], as_of: datetime = _ALWAYS) -> Delivery | None:
    """The last delivery of that version of a level."""
    found = _last(connection, level["index_code"], level["date"], as_of)
    return found[0] if found and found[1] >= level["published_at"] else None


def numbered(connection: Connection, delivery: Delivery) -> Delivery:
    """Add `revision` and `revision_cause` to the level's row.

    The first is revision 1. The number rises with each restatement of the day, delivered or not, and whenever
    the files differ from the last that went out.
    """
    level = delivery.rows["levels"][0]
    code, day = level["index_code"], level["date"]
    revision = _by_restatements(connection, code, day, _ALWAYS)
    if found := _last(connection, code, day, _ALWAYS):
        before, delivered_at = found
        number, cause = (before.rows["levels"][0][name] for name in _REVISION)
        if changed := [
            f"{kind}.csv" for kind in COLUMNS if _differ(before.rows.get(kind), delivery.rows[kind])
        ]:
            since = stored.restatement_causes(
                connection, code, day, level["next_date"], delivered_at, _ALWAYS
            )
            number += 1
            cause = "; ".join(dict.fromkeys(since)) or f"later data changed {', '.join(changed)}"
        if number >= revision["revision"]:
            revision = {"revision": number, "revision_cause": cause}
    return replace(delivery, rows={**delivery.rows, "levels": [{**level, **revision}]})


def rebuilt(
    connection: Connection,
    market: Market,
    level: dict[str, Any],
    following: dict[str, Any] | None,
    as_of: datetime,
) -> Delivery:
    """The levels, close and open files from the figures that were published at `as_of`."""

    def members(of: dict[str, Any]) -> list[dict[str, Any]]:
        rows = versions.constituents_as_of(connection, level["index_code"], of["date"], as_of).records()
        same = {"date": level["date"], "effective_date": of["date"], "divisor": of["divisor"]}
        return [row | same | {"base_value": level["base_value"]} for row in rows]

    day, closing = pd.Timestamp(level["date"]), members(level)
    opening = [row | {"close": row["reference_price"]} for row in members(following)] if following else []
    # The stored reference price is the index's own, with the dividend left in. The files have the exchange's.
    codes, closes = {row["code"] for row in closing + opening}, {row["code"]: row["close"] for row in closing}
    opens = exchange_reference_prices(KnownMarket(market, day), day, sorted(codes), closes).to_dict()
    for row in closing + opening:
        row["reference_price"] = opens[row["code"]]
    following = following or {}
    values = [member["close"] * member["index_shares"] * member["weight_factor"] for member in opening]
    total = sum(values)
    opening = [member | {"weight": value / total} for member, value in zip(opening, values, strict=True)]
    ahead = {"next_date": following.get("date"), "next_divisor": following.get("divisor")}
    rows = {
        "levels": [level | ahead | _by_restatements(connection, level["index_code"], level["date"], as_of)],
        "close": closing,
        "open": sorted(opening, key=lambda member: (-member["weight"], member["code"])),
    }
    return Delivery(rows, provenance_of(level))


def _by_restatements(connection: Connection, code: str, day: date, as_of: datetime) -> dict[str, Any]:
    causes = stored.restatement_causes(connection, code, day, day, None, as_of)
    return {"revision": 1 + len(causes), "revision_cause": causes[-1] if causes else None}


def _last(connection: Connection, code: str, day: date, as_of: datetime) -> tuple[Delivery, datetime] | None:
    """The last delivery by `as_of`, and when it went out. Earlier releases recorded fewer files and columns."""
    if (delivered_at := stored.last_delivered_at(connection, code, day, as_of)) is None:
        return None
    kept = versions.delivery_as_of(connection, code, day, delivered_at, delivered_at) or {}
    rows = {
        kind: [dict(zip(kept["columns"][kind], row, strict=True)) for row in cells]
        for kind, cells in kept["cells"].items()
    }
    if "revision" not in rows["levels"][0]:
        rows["levels"][0] |= _by_restatements(connection, code, day, delivered_at)
    return Delivery(rows, kept["provenance"]), delivered_at


def _differ(before: Sequence[Mapping[str, Any]] | None, now: Sequence[Mapping[str, Any]]) -> bool:
    """Whether two versions of a file differ, ignoring float noise, row order, and new files or columns."""
    if before is None or not before or not now:
        return before is not None and len(before) != len(now)
    names = [name for name in before[0] if name not in _REVISION]

    def cells(rows: Sequence[Mapping[str, Any]]) -> list[Any]:
        in_order = sorted(rows, key=lambda row: row.get("code") or "")
        return [row.get(name) for row in in_order for name in names]

    return len(before) != len(now) or any(
        old != new and not (isinstance(old, float) and isinstance(new, float) and isclose(old, new))
        for old, new in zip(cells(before), cells(now), strict=True)
    )
