"""The first thing that a new user sees."""

import pytest

from tests.workspaces import cli, read


@pytest.mark.slow
def test_the_demo_ends_with_full_indices_and_no_warning(tmp_path):
    said = cli(tmp_path, "demo").err
    assert "Warning" not in said and "Oddities" not in said
    assert list(read(tmp_path, "levels", "--start", "2025-06-30")["constituents"]) == [180, 50, 20, 100, 30]
