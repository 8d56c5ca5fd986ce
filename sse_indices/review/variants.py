"""A variant of an index, changed alike in every edition of its rules."""

from __future__ import annotations

from dataclasses import fields, is_dataclass, replace
from typing import Any

from sse_indices.review.definition import Index, Rules
from sse_indices.review.steps.seats import Top

_OF_INDEX = {each.name for each in fields(Index) if not each.name.startswith("_")} - {
    "rules",
    "practice",
    "before_launch",
}
_OF_RULES = {each.name: each.name for each in fields(Rules)}
# Both steps have a `by`.
_BY = {"selection": "rank_by", "weighting": "weight_by"}


def vary(index: Index, /, **changes: Any) -> Index:
    """Return `index` with the same changes to `rules` and to every other edition.

    A keyword is an argument of `Index`, of `Rules`, or of the selection or weighting step; their `by` is
    `rank_by` and `weight_by`. A function in place of a value is given each edition's old value:
    `vary(MEGA_CAP, count=30, screens=lambda old: [*old, Above(f.roe, 0)])`. A new `count` scales the buffer.
    """
    of_rules = {name: value for name, value in changes.items() if name not in _OF_INDEX}
    launch = index.before_launch
    varied = replace(
        index,
        rules=_varied(index.rules, of_rules),
        practice={day: _varied(rules, of_rules) for day, rules in index.practice.items()},
        before_launch=launch and (launch[0], _varied(launch[1], of_rules)),
        **_for(index, {name: name for name in _OF_INDEX}, changes),
    )
    known = {keyword for rules in varied.editions for keyword in _keywords(rules)} | _OF_INDEX
    if unknown := [name for name in changes if name not in known]:
        raise ValueError(f"vary: {index.name} has no {unknown[0]}. It has: {', '.join(sorted(known))}.")
    return varied


def _fields_of(step: Any, by: str) -> dict[str, str]:
    """Return the step's fields by their keywords."""
    names = [each.name for each in fields(step)] if is_dataclass(step) else []
    return {by if name == "by" else name: name for name in names}


def _keywords(rules: Rules) -> set[str]:
    return _OF_RULES.keys() | {
        name for part, by in _BY.items() for name in _fields_of(getattr(rules, part), by)
    }


def _varied(rules: Rules, changes: dict[str, Any]) -> Rules:
    new = _for(rules, _OF_RULES, changes)
    for part, by in _BY.items():
        step: Any = new.get(part, getattr(rules, part))
        if altered := _for(step, _fields_of(step, by), changes):
            new[part] = replace(step, **_scaled_buffer(step, altered) | altered)
    return replace(rules, **new)


def _for(owner: object, names: dict[str, str], changes: dict[str, Any]) -> dict[str, Any]:
    """Return the new values of `owner`'s fields. `names` has each field by its keyword."""
    return {
        names[keyword]: value(getattr(owner, names[keyword])) if callable(value) else value
        for keyword, value in changes.items()
        if keyword in names
    }


def _scaled_buffer(step: object, altered: dict[str, Any]) -> dict[str, Any]:
    if not (isinstance(step, Top) and step.buffer and "count" in altered):
        return {}
    count = replace(step, count=altered["count"]).count
    return {"buffer": tuple(round(rank * count / step.count) for rank in step.buffer)}
