"""Numbers in their many spellings. Units are applied in decimal, so 0.425% is exactly the float 0.00425."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sse_indices.sources.files.cells import EMPTY, Parsed, as_text, parse_each, plain
from sse_indices.sources.files.headers import UNITS, Measure

# Past this a count is no longer exact as a float, and no price or sum of money is anywhere near.
_LARGEST = 2.0**53
# What a database or a program leaves in a 32-bit column when the true figure does not fit.
_OVERFLOWS = (2.0**31 - 1, -(2.0**31), 2.0**32 - 1)
# What bars have in place of a figure on a halted day. In other tables these may hide a lost value.
HALT_MARKS = frozenset({"停牌", "停牌一天", "全天停牌", "halted", "suspended", "nan", "#n/a", "#n/a n/a"})
_NUMBER = re.compile(r"([+-]?)[¥]? ?([0-9.,' ]*[0-9]\.?)(?:e([+-]?[0-9]{1,3}))? ?([%万亿千百]*[元股手]?)")
_PLAIN = r"[0-9]+\.?[0-9]*|\.[0-9]+"
_GROUPED = r"[1-9][0-9]{0,2}(?:[,' ][0-9]{3})+(?:\.[0-9]*)?"
_EITHER_WAY = r"[1-9][0-9]{0,2}[.,][0-9]{3}"
# What locales put between thousands, besides points and commas.
_SPACES = " \u00a0\u202f\u2009'\u2019"
_SWAP = str.maketrans(".,", ",.")


def _proof(point: str, group: str) -> str:
    """Return a pattern for the numbers that can be read only with `point` as the decimal mark."""
    point, group = re.escape(point), re.escape(group)
    decimals = rf"(0|\d{{4,}}){point}\d+|\d+{point}(\d\d?|\d{{4,}})"
    grouped = rf"\d{{1,3}}([{group}{_SPACES}]\d{{3}})+{point}\d+|\d{{1,3}}({group}\d{{3}}){{2,}}"
    return rf"^[\s{_SPACES}]*[+-]?({decimals}|{grouped})[\s{_SPACES}]*[%万亿千百]*[元股手]?$"


@dataclass
class NumberStyle:
    """One file's decimal mark. Only a file that is not split by commas can have a decimal comma."""

    delimiter: str | None
    marks: set[str] = field(default_factory=set)
    notes: set[str] = field(default_factory=set)
    blanks: frozenset[str] = EMPTY

    def learn(self, columns: Iterable[pa.Array]) -> None:
        if self.delimiter in (None, ",") or self.marks:
            return
        for cells in columns:
            for point, group in (".,", ",."):
                if pc.any(pc.match_substring_regex(cells, _proof(point, group))).as_py():
                    self.marks.add(point)

    def is_ambiguous(self, digits: str, whole: bool) -> bool:
        if self.delimiter in (None, ",") or len(self.marks) == 1 or not re.fullmatch(_EITHER_WAY, digits):
            return False
        return not whole if "," in digits else self.delimiter == ";" and "." not in self.marks

    @property
    def has_point(self) -> bool:
        return self.marks == {"."} or (not self.marks and self.delimiter != ";")

    def parse(self, cells: pa.Array, measure: Measure, power: int, whole: bool) -> Parsed:
        """The cells times ten to the `power`."""
        values = self._parse_regular(cells, power) if self.has_point else None
        problems = None
        if values is None:
            parsed = parse_each(cells, lambda text: self._parse(text, measure, power, whole), pa.float64())
            values, problems = parsed.values, parsed.problems
        if whole and not pa.types.is_integer(cells.type):
            exact, values = values, pc.round(values)
            if (pc.max(pc.abs(pc.subtract(values, exact))).as_py() or 0) > 0.01:
                self.notes.add(
                    "fractions of a share were rounded: make sure that counts are in single shares"
                )
        if pa.types.is_string(cells.type) and b"E+" in (cells.buffers()[2] or pa.py_buffer(b"")).to_pybytes():
            self.notes.add("it has numbers such as 1.23457E+11, from which Excel may have dropped digits")
        return Parsed(values, problems)

    def _parse_regular(self, cells: pa.Array, power: int) -> pa.Array | None:
        """Parse the whole column at once, or return None if some cell needs a closer look."""
        values = None
        if not power and pa.types.is_float64(cells.type):
            values = pc.if_else(pc.is_nan(cells), None, cells) if pc.any(pc.is_nan(cells)).as_py() else cells
        elif not power and pa.types.is_integer(cells.type):
            values = cells.cast(pa.float64(), safe=False)
        else:
            text = as_text(cells)
            values = _cast(text, power)
            if values is None:
                values = _cast(self._tidy(text), power)
        if values is None:
            return None
        numbers = values.drop_null().to_numpy()
        large = numbers[~(np.abs(numbers) < _OVERFLOWS[0])]
        return values if (np.abs(large) < _LARGEST).all() and not np.isin(large, _OVERFLOWS).any() else None

    def _tidy(self, text: pa.Array) -> pa.Array:
        text = pc.utf8_trim_whitespace(text)
        text = pc.if_else(pc.is_in(text, pa.array(sorted(self.blanks))), None, text)
        if self.delimiter not in (None, ",") and not self.marks:
            return text
        grouped = pc.match_substring_regex(text, r"^-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$")
        return pc.if_else(grouped, pc.replace_substring(text, ",", ""), text)

    def _parse(self, text: str, measure: Measure, power: int, whole: bool) -> float | None:
        text = plain(text).lower().replace("−", "-").replace("’", "'")
        if text in self.blanks:
            return None
        if re.fullmatch(r"#{3,}|\*{3,}", text):
            raise ValueError("marks a number that did not fit its column; widen the column and export again")
        if text.startswith("(") and text.endswith(")"):
            text = "-" + text[1:-1]
        found = _NUMBER.fullmatch(text)
        if not found:
            raise ValueError("is not a number")
        sign, digits, exponent, unit = found.groups()
        if self.is_ambiguous(digits, whole):
            raise ValueError("is ambiguous: the mark may be decimal or thousands; save it without separators")
        if self.marks == {","}:
            digits = digits.translate(_SWAP)
        if not re.fullmatch(f"{_PLAIN}|{_GROUPED}", digits):
            raise ValueError("has a misplaced separator or a decimal comma; write it as 1234.56")
        if unit:
            stated = UNITS[measure].get(unit)
            if stated is None or power not in (0, stated):
                raise ValueError("has a unit that does not fit the column")
            power = stated
        value = float(f"{sign}{re.sub(r'[^0-9.]', '', digits)}e{int(exponent or 0) + power}")
        if abs(value) >= _LARGEST:
            raise ValueError("is too large")
        if value in _OVERFLOWS:
            raise ValueError("is the limit of a 32-bit integer, so the true figure was probably cut off")
        return value


def _cast(text: pa.Array, power: int) -> pa.Array | None:
    with suppress(pa.ArrowInvalid):
        return (pc.binary_join_element_wise(text, f"e{power}", "") if power else text).cast(pa.float64())
    return None
