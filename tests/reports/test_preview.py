"""`preview`, on the generated market."""

import pytest
from pytest import approx

import sse_indices
from tests.pipeline.helpers import sql
from tests.workspaces import INDEX_CODES, cli, copy_of, read

STORED = (
    "SELECT (SELECT count(*) FROM rolls), (SELECT count(*) FROM universe), (SELECT count(*) FROM verdicts)"
)


@pytest.fixture(scope="module")
def at_cut_off(run_before_review, tmp_path_factory):
    """A preview stores nothing, so all share one copy, whose server stays up."""
    home = copy_of(run_before_review, tmp_path_factory.mktemp("preview") / "home")
    with sse_indices.read_workspace(home):
        yield home


def members(rows):
    return set(rows.loc[rows["decision"].isin(["added", "kept"]), "code"])


def test_after_the_cut_off_it_has_the_members_of_the_review(at_cut_off, computed):
    for code in INDEX_CODES:
        previewed, chosen = (
            read(at_cut_off, "preview", "--index", code),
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


def test_a_fund_gets_orders_that_pay_for_each_other(at_cut_off):
    rows = read(at_cut_off, "preview", "--index", "950083", "--fund-size", "5e9").set_index("code")
    held = read(at_cut_off, "constituents", "--index", "950083").set_index("code")["weight"]
    assert rows["current_weight"][held.index].tolist() == approx(held.tolist())
    assert rows["expected_weight"].tolist() == approx(rows["target_weight"].fillna(0).tolist())
    assert (rows["shares_to_trade"] % 100 == 0)[~rows.index.str.startswith("68")].all()
    assert ((rows["value_to_trade"] - 5e9 * rows["weight_change"]).abs() <= 50 * rows["close"]).all()
    assert abs(rows["value_to_trade"].sum()) < 1e5
    places = rows.groupby("decision")["places_from_cut"]
    assert places.min()["added"] > 0 > places.max()["reserve"]


def test_orders_start_from_the_funds_own_positions(at_cut_off, tmp_path):
    members = read(at_cut_off, "constituents", "--index", "000043").set_index("code")
    held = read(at_cut_off, "constituents", "--index", "000010").set_index("code")["close"]
    held = held[[members.index[0], held.index.difference(members.index)[-1]]]
    (tmp_path / "fund.csv").write_text("code,shares\n" + "".join(f"{code},100050\n" for code in held.index))
    rows = read(at_cut_off, "preview", "--index", "43", "--holdings", tmp_path / "fund.csv").set_index("code")
    assert rows["current_weight"][held.index].tolist() == approx((held / held.sum()).tolist())
    assert rows["shares_to_trade"][held.index[1]] == -100050
    assert -0.003 * 100050 * held.sum() < rows["value_to_trade"].sum() <= 1e-6


def test_a_fund_size_has_to_be_positive(computed):
    assert "fund size" in cli(computed, "preview", "--index", "000015", "--fund-size", "nan", expect=2).err
