"""Every module, public name and argument of releases 0.1 (commit d09d553) and 0.2 (bb25123) still works."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest

RELEASED = {
    f"{name} of {path.stem.removeprefix('interface_')}": entries
    for path in sorted(Path(__file__).parent.glob("interface_*.json"))
    for name, entries in json.loads(path.read_text()).items()
}


def fault_of(module, entry):
    path, called, listed = entry.removesuffix(")").partition("(")
    *owners, name = path.split(".")
    owner = getattr(module, owners[0], None) if owners else module
    if not hasattr(owner, name):
        declared = any(
            name in vars(base).get("__annotations__", ()) for base in getattr(owner, "__mro__", ())
        )
        return None if declared else "is gone"
    found = getattr(owner, name)
    if not called or isinstance(found, property):
        return None
    positional, _, keywords = (part.replace(",", " ").split() for part in listed.partition("*"))
    renamed = getattr(found.__init__ if inspect.isclass(found) else found, "released_keywords", {})
    positional, keywords = ([renamed.get(each, each) for each in part] for part in (positional, keywords))
    signature = inspect.signature(found)
    first = [None] * (next(iter(signature.parameters), None) == "self")
    try:
        signature.bind(*first, **dict.fromkeys([*positional, *keywords]))
        bound = signature.bind(*first, *positional, **dict.fromkeys(keywords)).arguments
    except TypeError as error:
        return str(error)
    return (
        None if all(bound.get(each) == each for each in positional) else "has its arguments in another order"
    )


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_module_keeps_its_names_and_arguments(name):
    module = import_module(name.split()[0])
    faults = {entry: fault_of(module, entry) for entry in RELEASED[name]}
    assert {entry: fault for entry, fault in faults.items() if fault} == {}


def test_a_released_path_is_the_very_module_of_today():
    from sse_indices import tables
    from sse_indices.model import tables as today

    assert tables is today


def test_a_step_written_in_the_released_words_still_runs():
    from types import SimpleNamespace

    from sse_indices.review.ballot import Ballot

    ballot = Ballot("OWN", SimpleNamespace(codes=[]), sitting=frozenset({"600000.SH"}))
    assert ballot.sitting == ballot.incumbents == {"600000.SH"}
    ballot.sitting = frozenset()
    assert not ballot.incumbents
