"""Why a stock is in or out: the verdicts that a review left on record, laid out for a reader."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from sse_indices.errors import UsageError
from sse_indices.store.rows import Rows

COLUMNS = ("rule", "passed", "value", "threshold", "rank")
# The rule with which every selection ends.
OUTCOME = "member after the review"
_MEMBER_OF = "member of "
_CANDIDATES_SHOWN = 10

Verdict = Mapping[str, Any]


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).split()).casefold()


def find_stock(given: str, names: Iterable[Sequence[str]]) -> str:
    """A stock's code, from any spelling of it or from a name. `names` pairs codes with each name they bore."""
    pairs, wanted = [(code, name) for code, name in names], _folded(given)
    codes = {code for code, _ in pairs}
    if given in codes:
        return given
    bearers = {code: name for code, name in pairs if _folded(name) == wanted}
    if len(bearers) == 1:
        return next(iter(bearers))
    if bearers:
        raise UsageError(f"{given!r} has been the name of {_listed(bearers)}. Give the code.")
    from sse_indices.sources.files.codes import parse_code

    with suppress(ValueError):
        if (code := parse_code(given)) in codes:
            return str(code)
    alike = {code: name for code, name in pairs if wanted and wanted in _folded(name)}
    hint = f" Did you mean {_listed(alike)}?" if alike else ""
    raise UsageError(f"No stock in securities has the code or name {given!r}.{hint}")


def _listed(stocks: Mapping[str, str]) -> str:
    shown = ", ".join(f"{code} ({stocks[code]})" for code in sorted(stocks)[:_CANDIDATES_SHOWN])
    more = len(stocks) - _CANDIDATES_SHOWN
    return f"{shown} and {more} more" if more > 0 else shown


def explanation(index_name: str, verdicts_in: Callable[[str], Sequence[Verdict]]) -> Rows:
    """Tabulate a stock's verdicts, with the rules it failed in any parent. `verdicts_in` gives them by index name."""
    rows = []
    for verdict in verdicts_in(index_name):
        rows += [_row(verdict), *_failures_in_parent(verdict, verdicts_in)]
    return Rows(COLUMNS, rows)


def _row(verdict: Verdict, prefix: str = "") -> tuple[object, ...]:
    value = verdict["detail"] if verdict["value"] is None else verdict["value"]
    rank = None if verdict["rank"] is None else int(verdict["rank"])
    return prefix + verdict["rule"], verdict["passed"], value, verdict["threshold"] or None, rank


def _failures_in_parent(
    verdict: Verdict, verdicts_in: Callable[[str], Sequence[Verdict]]
) -> list[tuple[object, ...]]:
    if verdict["passed"] or not verdict["rule"].startswith(_MEMBER_OF):
        return []
    parent, rows = verdict["rule"].removeprefix(_MEMBER_OF), []
    for theirs in verdicts_in(parent):
        if not theirs["passed"] and theirs["rule"] != OUTCOME:
            rows += [_row(theirs, f"{parent}: "), *_failures_in_parent(theirs, verdicts_in)]
    return rows
