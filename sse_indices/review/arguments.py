"""Checks of a step's arguments. A slip is refused where it is written, and not read as some other rule."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from math import isnan
from numbers import Real
from typing import Any

from sse_indices.review.context import Figure


class Arguments:
    """Checks the named fields of a step, or the values given. Each raises ValueError with what is wanted."""

    def __init__(self, owner: object, **values: object) -> None:
        self._name = owner if isinstance(owner, str) else type(owner).__name__
        self._values: dict[str, Any] = values or vars(owner)

    def given(self, *names: str) -> list[str]:
        """Return those of the optional arguments that are not None."""
        return [name for name in names if self._values[name] is not None]

    def require(self, name: str, sound: bool, wanted: str) -> None:
        if not sound:
            raise ValueError(f"{self._name}: {name} must be {wanted}, not {_shown(self._values[name])}.")

    def figures(self, *names: str) -> None:
        for name in names:
            value = self._values[name]
            wanted = f"a figure, such as figures.{value.__name__}()" if _makes_figure(value) else "a figure"
            self.require(name, isinstance(value, Figure), wanted)

    def numbers(self, *names: str) -> None:
        for name in names:
            self.require(name, is_number(self._values[name]), "a number")

    def counts(self, *names: str, least: int = 1) -> None:
        for name in names:
            self.require(name, is_count(self._values[name], least), f"a whole number of at least {least}")

    def fractions(self, *names: str, zero: bool = False) -> None:
        for name in names:
            value = self._values[name]
            meant = f" ({value / 100:g} for {value:g}%)" if is_number(value) and 1 < value <= 100 else ""
            sound = is_number(value) and (0 < value <= 1 or (zero and value == 0))
            self.require(name, sound, f"a fraction {'from 0 to' if zero else 'above 0 and at most'} 1{meant}")

    def having(self, method: str, wanted: str, *names: str) -> None:
        """Require each argument to be an object with that method, as a user's own step is."""
        for name in names:
            self.require(name, _has(self._values[name], method), wanted)

    def all_having(self, method: str, wanted: str, *names: str) -> None:
        for name in names:
            values = self._values[name]
            self.require(name, isinstance(values, Collection), f"a list of {wanted}")
            for value in values:
                Arguments(self._name, **{f"each of {name}": value}).having(
                    method, f"one of the {wanted}", f"each of {name}"
                )


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not isnan(value)


def is_count(value: Any, least: int = 1) -> bool:
    return is_number(value) and value >= least and value % 1 == 0


def are_numbers(values: Any) -> bool:
    return isinstance(values, Iterable) and all(map(is_number, values))


def _has(value: object, method: str) -> bool:
    return hasattr(value, method) and not isinstance(value, type)


def _makes_figure(value: object) -> bool:
    return callable(value) and getattr(value, "__annotations__", {}).get("return") == "Figure"


def _shown(value: object) -> str:
    if isinstance(value, Figure):
        return f"the figure {value.name}"
    if hasattr(value, "__name__"):
        return f"{value.__name__} without brackets"
    return text if len(text := repr(value)) <= 60 else f"a {type(value).__name__}"
