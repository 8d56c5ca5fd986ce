"""What a column heading says: its name, in any case or language, and the unit that it states."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

from sse_indices.sources.files.cells import plain


class Measure(Enum):
    MONEY = "CNY"
    SHARES = "shares"
    PRICE = "CNY a share"
    PER_SHARE = "an amount per share"
    FRACTION = "a fraction or %"
    POINTS = "points"


_MULTIPLES = {"千": 3, "万": 4, "百万": 6, "千万": 7, "亿": 8}
_ENGLISH_MULTIPLES = {"thousand": 3, "thousands": 3, "000": 3, "10000": 4, "million": 6, "millions": 6}
_YUAN = {"元": 0, "人民币": 0, "人民币元": 0, "cny": 0, "rmb": 0, "yuan": 0, "¥": 0}
_NOT_A_RATIO = _YUAN | {"股": 0, "税前": 0, "含税": 0, "gross": 0}
_PER_SHARE = {"元/股": 0, "每股": 0, "pershare": 0, "cnypershare": 0, "cny/share": 0}


def _multiples(chinese: str, *english: str) -> dict[str, int]:
    units = {name + unit: power for name, power in _MULTIPLES.items() for unit in ("", chinese)}
    for name, power in _ENGLISH_MULTIPLES.items():
        units |= {text: power for unit in ("", *english) for text in (name + unit, unit + name)}
    return units


# The power of ten that takes each unit to ours.
UNITS: dict[Measure, dict[str, int]] = {
    Measure.MONEY: _YUAN | _multiples("元", "cny", "rmb", "yuan"),
    Measure.SHARES: {"股": 0, "share": 0, "shares": 0, "手": 2, "lot": 2, "lots": 2, "万手": 6}
    | _multiples("股", "shares"),
    Measure.PRICE: _YUAN | _PER_SHARE | {"不复权": 0, "未复权": 0, "unadjusted": 0, "raw": 0},
    Measure.PER_SHARE: _NOT_A_RATIO
    | _PER_SHARE
    | dict.fromkeys(("每10股", "每十股", "元/10股", "股/10股", "per10", "per10shares"), -1),
    Measure.FRACTION: {"%": -2, "pct": -2, "percent": -2, "fraction": 0},
    Measure.POINTS: {"点": 0, "points": 0},
}
_ANY_UNIT = {unit for units in UNITS.values() for unit in units}
_BRACKETS = re.compile(r"[(\[【]([^)\]】]*)[)\]】]")
_FILLER = re.compile(r"[\s_.*#:-]+")
_TRAILING = re.compile(r"(.+?)(?:[\s_/:]+([^\s_:]+)|(%))")


@dataclass(frozen=True)
class Heading:
    """One column's heading. `names` has the whole name and, for a heading in two languages, its Chinese half."""

    text: str
    names: frozenset[str]
    remarks: tuple[str, ...]

    def power(self, measure: Measure, default: int) -> int:
        """The power of ten that takes the column to our unit. A remark that is no fitting unit is refused."""
        for remark in self.remarks:
            if "复权" in remark and remark not in _ANY_UNIT:
                raise ValueError(f"column {self.text!r} is adjusted; export unadjusted prices")
            if remark not in UNITS[measure]:
                raise ValueError(f"column {self.text!r} states an unknown unit; it must be {measure.value}")
        # 派息(元) says in what a dividend is paid, and not for how many shares.
        silent = _NOT_A_RATIO if measure is Measure.PER_SHARE else {}
        powers = {UNITS[measure][remark] for remark in self.remarks if remark not in silent}
        if len(powers - {0}) > 1:
            raise ValueError(f"column {self.text!r} states two units")
        return max(powers, key=abs, default=default)


def whole(text: str) -> str:
    """Return the key by which a mapping finds a heading: its whole text, after an = that marks it so."""
    return "=" + " ".join(plain(text[:200]).lower().split())


def squeeze(name: str) -> str:
    return _FILLER.sub("", name.lower())


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    name = plain(text[:200]).lower()
    remarks = [part for remark in _BRACKETS.findall(name) for part in re.split("[,;、]", remark)]
    name = _BRACKETS.sub("", name).strip()
    names = {squeeze(name)}
    trailing = _TRAILING.fullmatch(name)
    # `total_shares` is a name; in `amount_万元` the last part is a unit.
    if trailing and (unit := trailing[2] or trailing[3]) in _ANY_UNIT - {"share", "shares"}:
        remarks.append(unit)
        names.add(squeeze(trailing[1]))
    for known in list(names):
        halves = re.fullmatch(r"([^\x00-\x7f]+)([a-z]{4,})", known)
        if halves and not re.search("adj|lot|thousand|million", halves[2]):
            names.add(halves[1])
    stated = (squeeze(remark).removeprefix("单位").removeprefix("in").replace("'", "") for remark in remarks)
    return Heading(text.strip(), frozenset(names), tuple(filter(None, stated)))
