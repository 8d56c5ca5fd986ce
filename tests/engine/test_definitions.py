"""An own index is identified by its file and by the user's modules that the file imports."""

import hashlib
from pathlib import Path

from sse_indices.production.registry import Registry

EXAMPLE = (Path(__file__).parents[2] / "examples/quality_30.py").read_text()


def test_a_file_that_imports_nothing_of_the_users_keeps_its_released_digest(tmp_path):
    (path := tmp_path / "own.py").write_text("import json, pandas\n" + EXAMPLE)
    assert Registry([path]).definitions["QUALITY30"] == hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def test_an_edit_of_a_module_that_is_imported_through_another_is_noticed_and_used(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (package := tmp_path / "desk_rules").mkdir()
    (package / "__init__.py").write_text("from .sizes import SEATS\n")
    (path := tmp_path / "own.py").write_text(
        "from desk_rules import SEATS\n" + EXAMPLE.replace("Top(30", "Top(SEATS")
    )
    seen = []
    for seats in ("30", "25 + 4", "30"):
        (package / "sizes.py").write_text(f"SEATS = {seats}\n")
        registry = Registry([path])
        seen.append((registry.definitions["QUALITY30"], registry.find("QUALITY30").rules.selection.count))
    assert [count for _, count in seen] == [30, 29, 30]
    assert seen[0] == seen[2]
    assert seen[0][0] != seen[1][0]
