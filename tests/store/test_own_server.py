"""A workspace moves to the user's own server, an older one that asks for a password, and carries on there."""

import re
from pathlib import Path

import pandas as pd
import pytest
from sqlalchemy.exc import ProgrammingError

from sse_indices.environment.workspace import DATABASE_VARIABLE
from tests.operations.records import assert_same_results, assert_secret_kept, opened
from tests.store.holders import query
from tests.workspaces import cli, read


@pytest.mark.slow
def test_backup_restore_run_and_a_read_only_role(
    before_review, clean_run, computed, own, older_server, tmp_path
):
    env, dump = {DATABASE_VARIABLE: own.database_url}, tmp_path / "indices.dump"
    cli(before_review, "backup", "--out", dump)
    cli(own.home, "restore", dump, env=env)
    levels = ("levels", "--provenance")
    pd.testing.assert_frame_equal(read(own.home, *levels, env=env), read(before_review, *levels))
    said = cli(own.home, "run", "--data", clean_run.parent / "market", env=env).err
    assert not (own.home / "database").exists()
    with opened(own.home, own.database_url) as database:
        assert_same_results(database, computed)
        assert_secret_kept("hunter2", database, said)

    page = (Path(__file__).parents[2] / "docs/reference/database.md").read_text()
    grants = re.search(r"CREATE ROLE readers;[^`]*", page)[0].replace("ROLE indices", "ROLE desk")
    query(older_server, f"{grants} CREATE ROLE fund LOGIN IN ROLE readers")
    fund = older_server.set(username="fund")
    views = query(fund, "SELECT viewname FROM pg_views WHERE schemaname = 'sse'")
    assert len(views) >= 14 and all(query(fund, f"SELECT count(*) FROM sse.{view}") for (view,) in views)
    for statement in ("TABLE sse_data.prices", "DELETE FROM sse.levels"):
        with pytest.raises(ProgrammingError, match="permission denied"):
            query(fund, statement)
