"""A long run works out independent indices on a second core."""

import os

import pytest

from sse_indices.indices import BUILT_IN
from sse_indices.production import side_by_side
from tests.pipeline.helpers import assert_same_levels, sql
from tests.workspaces import cli


def test_indices_that_share_a_parent_are_one_family():
    found = [[index.code for index in family] for family in side_by_side.families(BUILT_IN)]
    assert sorted(found) == [["000010", "000043", "950182"], ["000015"], ["950083"]]


@pytest.mark.slow
@pytest.mark.skipif(os.cpu_count() < 2, reason="There is no second core.")
@pytest.mark.parametrize("program", [None, "/bin/false"], ids=["it works", "it fails"])
def test_the_levels_are_the_same_whatever_the_helper_does(
    before_review, clean_run, computed, monkeypatch, program
):
    monkeypatch.setattr(side_by_side, "LEAST_REVIEWS", 1)
    if program:
        monkeypatch.setattr(side_by_side, "_PROGRAM", [program])
    said = cli(before_review, "run", "--data", clean_run.parent / "market").err
    assert "Working out 950083 on a second core" in said
    assert ("Calculating 950083" in said) == ("this one does the rest" in said) == bool(program)
    assert_same_levels(before_review, computed)
    assert len(sql(before_review, "SELECT DISTINCT run_id FROM levels WHERE date > '2023-12-01'")) == 1
    assert (before_review / "delivery/2023-12-15/950083/manifest.json").exists()
