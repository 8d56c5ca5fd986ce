"""The manual names every table, column and vendor's layout."""

from pathlib import Path

from sse_indices.model.tables import EVENT_TYPES, TABLES
from sse_indices.sources.files.vendors import VENDOR_LAYOUTS

PAGE = (Path(__file__).parents[3] / "docs/reference/tables.md").read_text(encoding="utf-8")


def test_every_table_has_its_columns_and_key():
    for name, table in TABLES.items():
        columns = (
            f"{'**' * (c.name in table.key)}{c.name}{'**' * (c.name in table.key)}{'?' * c.optional}"
            for c in table.columns
        )
        assert f"| `{name}` | {', '.join(columns)} |" in PAGE


def test_every_layout_and_event_type_is_listed():
    assert [
        name for name in (*(layout.name for layout in VENDOR_LAYOUTS), *EVENT_TYPES) if name not in PAGE
    ] == []
