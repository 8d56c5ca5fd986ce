"""The indices that a workspace knows: the five built in, the rest of the family, and the user's own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from sse_indices.engine.index_state import with_parents as with_parents
from sse_indices.errors import UsageError
from sse_indices.indices import BUILT_IN, FAMILY
from sse_indices.production.definitions import forget_helpers, run_definition
from sse_indices.review.definition import Index
from sse_indices.store.queries import names_index


class Registry:
    """Iterates over the indices in use, parents before their children: the five, those of `files`, and
    those of the family that `named` or `include` names. A user's own index may take a code of the family."""

    def __init__(self, files: Sequence[Path] = (), named: Iterable[str] = ()) -> None:
        self._indices = {index.code: index for index in BUILT_IN}
        # What identifies each definition, so that an edited file is noticed.
        self.definitions = {index.code: "built in" for index in (*BUILT_IN, *FAMILY)}
        forget_helpers()
        for path in files:
            defined, digest = _defined_in(path)
            for index in with_parents(defined):
                if index.code not in self._indices and index not in FAMILY:
                    self.definitions[index.code] = digest
                if self._indices.setdefault(index.code, index) is not index:
                    raise UsageError(f"{path}: the index code {index.code} is taken.")
        self._by_default = list(self)
        self.include(named)

    def __iter__(self) -> Iterator[Index]:
        return iter(list(self._indices.values()))

    def include(self, named: Iterable[str]) -> None:
        """Add the named indices of the family, and their parents, to those in use. Other names are ignored."""
        for given in named:
            found = [index for index in self._known() if names_index(given, index.code, index.name)]
            self._indices |= {index.code: index for index in with_parents(found)}

    def find(self, given: str) -> Index:
        for index in self._known():
            if names_index(given, index.code, index.name):
                return index
        raise UsageError(f"No index {given!r}. There are: {', '.join(i.code for i in self._known())}.")

    def chosen(self, given: Sequence[str]) -> list[Index]:
        """The named indices and what they depend on. With none named, the five and the user's own."""
        return with_parents(map(self.find, given)) if given else list(self._by_default)

    def drawn_from(self, parent: Index) -> list[Index]:
        return [index for index in self._known() if parent in with_parents([index]) and index is not parent]

    def _known(self) -> list[Index]:
        """The indices in use, then the rest of the family, less any that needs a code which the user has taken."""
        free = [
            index
            for index in FAMILY
            if all(self._indices.get(each.code, each) is each for each in with_parents([index]))
        ]
        return list(dict.fromkeys([*self, *free]))


def _defined_in(path: Path) -> tuple[list[Index], str]:
    names, digest = run_definition(path)
    found = [
        value for value in names.values() if isinstance(value, Index) and value not in (*BUILT_IN, *FAMILY)
    ]
    if not found:
        raise UsageError(f"{path} defines no Index.")
    return found, digest
