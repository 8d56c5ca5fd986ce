"""The parts from which release 0.2 built a vendor's layout. Today's are written with `vendors.columns.layout`."""

from __future__ import annotations

from sse_indices.model.tables import OFFICIAL_WEIGHTS, PRICES, Kind
from sse_indices.sources.files.fields import Field, fields_of

CODE, DATE, CLOSE, PREV_CLOSE, VOLUME, AMOUNT = BAR = fields_of(PRICES)
INDEX_CODE, *_, WEIGHT = fields_of(OFFICIAL_WEIGHTS)


def text(name: str, spelled: str = "", optional: bool = False) -> Field:
    return Field(name, Kind.TEXT, spelled, optional)


def day(name: str, spelled: str = "", optional: bool = False) -> Field:
    return Field(name, Kind.DATE, spelled, optional)


def number(name: str, spelled: str = "", optional: bool = False, power: int = 0) -> Field:
    return Field(name, Kind.NUMBER, spelled, optional, power)


def count(name: str, spelled: str = "", optional: bool = False, power: int = 0) -> Field:
    return Field(name, Kind.COUNT, spelled, optional, power)
