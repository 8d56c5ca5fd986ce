"""The family and a quarterly index, through Dagster and PostgreSQL."""

import pytest

from tests.workspaces import INDEX_CODES, cli, read

pytestmark = pytest.mark.slow

QUARTERLY = """
from sse_indices.steps import MEGA_CAP, QUARTERLY, vary

OWN = vary(MEGA_CAP, code="Q20", name="Quarterly", reviews=QUARTERLY)
"""


def test_a_named_index_gets_levels_reviews_and_explanations(workspace):
    assert sorted(set(read(workspace, "levels")["index_code"])) == INDEX_CODES
    (workspace / "own.py").write_text(QUARTERLY)
    with (workspace / "settings.toml").open("a") as settings:
        settings.write('\nindex_files = ["own.py"]\n')
    cli(workspace, "run", "--index", "000044", "--index", "000002", "--index", "Q20")

    last = read(workspace, "levels").groupby("index_code").last()
    assert set(last.index) == {*INDEX_CODES, "000002", "000016", "000044", "Q20"}
    assert last["date"].nunique() == 1
    assert list(last.loc[["000016", "000044"], "constituents"]) == [50, 130]
    review = read(workspace, "review", "--index", "Q20", "--review", "2023-09")
    members = review.loc[review["decision"].isin(["added", "kept"]), "code"]
    assert len(members) == 20
    assert read(workspace, "explain", members.iloc[0], "--index", "Q20", "--review", "2023-09")[
        "passed"
    ].all()
