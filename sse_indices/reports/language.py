"""The language of what goes to clients. Each language but English has three gettext catalogues in `locale/`.

`messages` has the texts that code and templates pass to `t`, and `columns` the headings of tables. `stored` has what
the calculation keeps in English, such as reasons, causes and names. A stored text is matched against each entry, whose
`{fields}` stand for figures or for further stored texts, so that those of earlier releases are translated too.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from itertools import pairwise
from typing import NamedTuple

from sse_indices.environment.workspace import LANGUAGES
from sse_indices.errors import UsageError

ENGLISH = "en"
_FIELD = re.compile(r"\{(\w+?)\d?\}")
_NUMBER = r"([-+]?\d[\d.,]*(?:e[-+]\d+)?%?)"
# Fields that are copied as they are. `text` is a user's own. Any other field is translated in turn.
_COPIED = {
    "number": _NUMBER,
    "ordinal": r"(\d+)(?:st|nd|rd|th)",
    "date": r"(\d{4}-\d\d(?:-\d\d)?)",
    "code": r"(\d{6}(?:\.[A-Z]{2})?)",
    "text": None,
}


class _Pattern(NamedTuple):
    """An entry with fields. `readings` match it with the earlier fields as short, and as long, as can be."""

    literals: list[str]
    fields: list[str]
    readings: list[re.Pattern[str]]
    translation: str

    @classmethod
    def of(cls, message: str, translation: str) -> _Pattern:
        parts = _FIELD.split(message)
        literals, kinds = parts[::2], parts[1::2]

        def reading(anything: str) -> re.Pattern[str]:
            groups = [_COPIED.get(kind) or anything for kind in kinds]
            pairs = zip(literals, [*groups, ""], strict=True)
            return re.compile("".join(re.escape(literal) + group for literal, group in pairs), re.DOTALL)

        fields = [match[0][1:-1] for match in _FIELD.finditer(message)]
        return cls(literals, fields, [reading("(.+?)"), reading("(.+)")], translation)


class Translator:
    """Call it with a message and the values of its fields. What a catalogue lacks stays in English."""

    def __init__(self, language: str) -> None:
        self.language = language
        self._stored = lru_cache(maxsize=20_000)(self._translated)

    def gettext(self, message: str, /, **values: object) -> str:
        return _catalogue(self.language, "messages").get(message, message).format(**values)

    __call__ = gettext

    def headings(self, columns: Sequence[str]) -> list[str]:
        """Translate column names. An entry such as `shares value` translates `value` where it follows `shares`."""
        known = _catalogue(self.language, "columns")
        return [
            known.get(f"{left} {name}") or known.get(name, name) for left, name in pairwise(["", *columns])
        ]

    def sheet(self, kind: str) -> str:
        """The name of a delivery file's sheet in the workbook."""
        return _catalogue(self.language, "columns").get(f"{kind}.csv", kind)

    def name(self, name: str) -> str:
        """Translate the name of an index or a sector, or a word such as `added`. Any other name is kept."""
        return _catalogue(self.language, "stored").get(name, name)

    def stored(self, text: str) -> str:
        """Translate a text that the calculation wrote. Parts that are not known, such as an own rule, are kept."""
        return text if self.language == ENGLISH else self._stored(text)[0]

    def knows(self, text: str) -> bool:
        """Return whether all of a stored text is translated."""
        return self.language == ENGLISH or self._stored(text)[1]

    def day(self, day: date) -> str:
        return self.gettext("{day} {month_name} {year}", **_parts(day))

    def month(self, day: date) -> str:
        return self.gettext("{month_name} {year}", **_parts(day))

    @cached_property
    def _patterns(self) -> list[_Pattern]:
        """The stored catalogue's entries that have fields, the most specific first."""
        entries = _catalogue(self.language, "stored").items()
        patterns = [_Pattern.of(*entry) for entry in entries if _FIELD.search(entry[0])]
        return sorted(patterns, key=lambda pattern: -sum(map(len, pattern.literals)))

    def _translated(self, text: str) -> tuple[str, bool]:
        """The translation, and whether it is whole."""
        if not _FIELD.search(text) and (exact := _catalogue(self.language, "stored").get(text)):
            return exact, True
        if not re.search("[A-Za-z>]", text):
            return text, True
        partial = None
        for pattern in self._patterns:
            if not all(literal in text for literal in pattern.literals):
                continue
            for match in filter(None, (reading.fullmatch(text) for reading in pattern.readings)):
                parts = {
                    field: (part, True) if field.rstrip("0123456789") in _COPIED else self._stored(part)
                    for field, part in zip(pattern.fields, match.groups(), strict=True)
                }
                result = pattern.translation.format_map({field: part for field, (part, _) in parts.items()})
                if all(whole for _, whole in parts.values()):
                    return result, True
                # A loose entry such as "{first}; {second}" fits many a sentence that it has nothing to do with.
                if any(whole for _, whole in parts.values()) or pattern.literals[0]:
                    partial = partial or result
        return partial or text, False


@cache
def translator(language: str = ENGLISH) -> Translator:
    if language not in LANGUAGES:
        raise UsageError(f"There is no language {language!r}. Use {' or '.join(LANGUAGES)}.")
    return Translator(language)


def _parts(day: date) -> dict[str, object]:
    return {"day": day.day, "month": day.month, "month_name": f"{day:%b}", "year": day.year}


@cache
def _catalogue(language: str, domain: str) -> dict[str, str]:
    """Read a catalogue straight from its `.po` file, so that there is nothing to compile."""
    if language == ENGLISH:
        return {}
    from babel.messages.pofile import read_po

    with files(__package__).joinpath(f"locale/{language}/LC_MESSAGES/{domain}.po").open("rb") as file:
        return {str(each.id): str(each.string) for each in read_po(file) if each.id and each.string}
