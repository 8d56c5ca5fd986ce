"""`preview`, on the generated market."""

from tests.pipeline.helpers import sql
from tests.workspaces import INDEX_CODES, cli, read

STORED = (
    "SELECT (SELECT count(*) FROM rolls), (SELECT count(*) FROM universe), (SELECT count(*) FROM verdicts)"
)


def members(rows):
    return set(rows.loc[rows["decision"].isin(["added", "kept"]), "code"])


def test_after_the_cut_off_it_has_the_members_of_the_review(before_review, computed):
    for code in INDEX_CODES:
        previewed, chosen = (
            read(before_review, "preview", "--index", code),
            read(computed, "review", "--index", code),
        )
        assert list(previewed.columns) == list(chosen.columns)
        assert members(previewed) == members(chosen)


def test_inside_the_window_it_shows_near_misses_and_stores_nothing(computed):
    before = sql(computed, STORED)
    assert "Review 2024-06" in cli(computed, "preview", "--index", "950083").err
    rows = read(computed, "preview", "--index", "000015")
    assert len(members(rows)) == 50
    assert rows.loc[rows["decision"] == "reserve", "reason"].str.startswith("near miss").sum() == 5
    assert sql(computed, STORED) == before
