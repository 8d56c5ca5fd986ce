"""The unit of each column of numbers, from its layout, its heading, the title above and the captions below."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from sse_indices.sources.files.cells import plain
from sse_indices.sources.files.fields import Field
from sse_indices.sources.files.headers import UNITS, Heading, heading, squeeze
from sse_indices.sources.files.layout import Match
from sse_indices.sources.files.limits import UnreadableError

_UNIT = re.compile(r"每(?:10|十)股|[百千]?[万亿][元股手]|千[元股]|(?<=[:/、, (])[手%]|thousands|millions")


class ColumnUnits:
    """The units of one sheet. `powers` has, by field, the power of ten that takes its column to our unit."""

    def __init__(self, match: Match, fields: Sequence[Field], row: int | None, notes: set[str]) -> None:
        self._match, self._notes = match, notes
        self._fields = [field for field in fields if field.is_number]
        try:
            self.powers = {field.name: _power(field, self._heading(field)) for field in self._fields}
        except ValueError as error:
            raise UnreadableError(str(error), row) from None

    def _heading(self, field: Field) -> Heading:
        return self._match.headings[self._match.positions[field.name]]

    def _is_stated(self, field: Field) -> bool:
        return field.is_stated or bool(self._heading(field).remarks)

    def heed_remark(self, row: int, text: str, is_title: bool) -> None:
        """Apply a title such as 单位：万元 to the columns that state no unit. Anything vaguer is refused."""
        units = set(_UNIT.findall(text.lower()))
        for field in self._fields:
            known = UNITS[field.measure]
            stated = sorted(unit for unit in units if unit in known)
            powers = {known[unit] for unit in stated}
            if self._is_stated(field) or powers <= {self.powers[field.name]}:
                continue
            if len(powers) > 1 or not is_title or self.powers[field.name] or "单位" not in text:
                cause = (
                    f"it speaks of {' and '.join(stated)}, which may or may not be the unit of {field.name}"
                )
                raise UnreadableError(f"{cause}; put units in the header, as in 成交额(万元)", row)
            self.powers[field.name] = powers.pop()
            self._notes.add(f"{field.name} was read in {stated[0]}, as the title says")

    def heed_captions(self, row: int, cells: Mapping[int, str], may_change: bool) -> None:
        """Apply the units in a row right under the header, unless the column states its own.

        A row further down must agree with the units in use.
        """
        for field in self._fields:
            text, known = plain(cells[self._match.positions[field.name]]), UNITS[field.measure]
            if "复权" in text and text.count("复权") > text.count("不复权"):
                raise UnreadableError(f"column {text!r} is adjusted; export unadjusted prices", row)
            units = tuple(unit for unit in (text.lower(), *heading(text).remarks) if unit in known)
            try:
                power = Heading(text, frozenset(), units).power(field.measure, self.powers[field.name])
            except ValueError as error:
                raise UnreadableError(str(error), row) from None
            if power != self.powers[field.name] and may_change and not self._is_stated(field):
                self.powers[field.name] = power
                self._notes.add(f"{field.name} was read in the unit that stands under its heading, {text}")
            elif power != self.powers[field.name] or (not units and _UNIT.search(text)):
                raise UnreadableError(f"{text!r} is not the unit that {field.name} is read in", row)


def _power(field: Field, heading: Heading) -> int:
    # In JoinQuant's share_rmb, what looks like a unit is part of the name.
    if squeeze(heading.text) in field.spellings:
        return field.power
    if not field.is_stated:
        return heading.power(field.measure, field.power)
    # A mapping's unit explains any remark that we do not know, but may not contradict one that we do.
    known = tuple(remark for remark in heading.remarks if remark in UNITS[field.measure] or "复权" in remark)
    if Heading(heading.text, heading.names, known).power(field.measure, field.power) != field.power:
        raise ValueError(f"column {heading.text!r} states another unit than its mapping does")
    return field.power
