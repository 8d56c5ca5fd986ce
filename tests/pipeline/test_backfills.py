"""However the days are cut up, the result is that of one run."""

import os
import random
from unittest import mock

import dagster as dg
import pandas as pd
import pytest

from pipelines import jobs
from pipelines.runtime.instance import open_instance
from pipelines.runtime.launcher import Launcher
from sse_indices.environment.workspace import Workspace
from sse_indices.production.session import open_session
from sse_indices.sources.generated import write_tables
from tests.pipeline.helpers import assert_same_levels, last_days, sql
from tests.workspaces import INDEX_CODES, cli, market_tables, read


def assert_same_records(home, other):
    assert_same_levels(home, other)
    for statement in (
        "SELECT index_code, date, code, index_shares, weight_factor, weight FROM sse.constituents ORDER BY 1, 2, 3",
        "SELECT index_code, date, step, cause, code, divisor_after FROM sse.divisors ORDER BY 1, 2, 3",
        "SELECT index_code, review, code, decision, target_weight FROM sse.reviews ORDER BY 1, 2, 3",
    ):
        ours, theirs = (pd.DataFrame(sql(each, statement)) for each in (home, other))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12, atol=0)


@pytest.mark.slow
def test_day_by_day_across_a_review_with_each_days_own_files(before_review, computed, tmp_path):
    assert "provisional" in cli(before_review, "review", "--index", "000010").err
    for day in pd.bdate_range("2023-12-04", "2023-12-15"):
        write_tables(market_tables(day.date()), tmp_path / "market")
        cli(before_review, "run", "--data", tmp_path / "market")
        assert last_days(before_review) == {f"{day:%Y-%m-%d}"}
    assert_same_records(before_review, computed)
    assert read(before_review, "restatements").empty


@pytest.mark.slow
def test_in_steps_across_a_review(before_review, clean_run, computed):
    for day in ("2023-12-08", "2023-12-11", "2023-12-15"):
        cli(before_review, "run", "--data", clean_run.parent / "market", "--end", day)
        assert last_days(before_review) == {day}
    assert_same_records(before_review, computed)


@pytest.mark.exhaustive
def test_in_random_chunks(clean_run, computed, tmp_path):
    days = [f"{day:%Y-%m-%d}" for day in pd.bdate_range("2021-06-01", "2023-12-14")]
    for end in sorted(random.Random(4).sample(days, 6)):
        cli(tmp_path / "home", "run", "--data", clean_run.parent / "market", "--end", end)
    cli(tmp_path / "home", "run")
    assert_same_records(tmp_path / "home", computed)


@pytest.mark.slow
def test_an_index_brings_along_its_parent(before_review, clean_run):
    cli(before_review, "run", "--data", clean_run.parent / "market", "--index", "000043")
    status = read(before_review, "status").dropna(subset="date").set_index("index_code")["date"]
    assert list(status.index[status == "2023-12-15"]) == ["000010", "000043"]


@pytest.mark.exhaustive
def test_a_stage_says_what_it_lacks_and_stops_at_the_review(before_review, clean_run, computed):
    cli(before_review, "run", "--data", clean_run.parent / "market", "--end", "2023-12-01")
    with (
        mock.patch.dict(os.environ),
        open_session(Workspace(before_review)) as session,
        open_instance(session.database) as instance,
    ):

        def failure_of(job, asset, *span):
            launcher = Launcher(session, instance)
            launcher.run(job, [asset], span)
            return " ".join(launcher.failures)

        assert "prices of 2023-12-04 are not loaded" in failure_of(
            jobs.CALCULATE, "levels_000010", "2023-12-04"
        )
        assert not failure_of(jobs.LOAD_PRICES, "prices", "2023-12-04", "2023-12-15")
        assert "2023-12-04 is missing" in failure_of(jobs.CALCULATE, "levels_000010", "2023-12-06")
        assert "selection of 000010" in failure_of(jobs.SELECT, "selection_000043", "2023-12")
        assert "review 2023-12" in failure_of(jobs.CALCULATE, "levels_000010", "2023-12-04", "2023-12-15")
        materialised = instance.get_materialized_partitions(dg.AssetKey("levels_000010"))
    assert (
        read(before_review, "levels", "--index", "000010")["date"].max() == max(materialised) == "2023-12-08"
    )
    cli(before_review, "run")
    assert_same_levels(before_review, computed)


def test_recomputing_a_range_changes_nothing(workspace):
    before = read(workspace, "levels", "--provenance")
    assert "Selecting" in cli(workspace, "run", "--start", "2023-11-01").err
    assert read(workspace, "levels", "--provenance").equals(before)
    assert set(before["index_code"]) == set(INDEX_CODES)
