"""The `practice` rules against the official figures. docs/accuracy.md has what they reach."""

import pandas as pd
import pytest

from sse_indices.calculator import Calculator
from sse_indices.indices import DIVIDEND, MEGA_CAP, SSE_180
from sse_indices.model.market import MemoryMarket
from sse_indices.review.schedule import RuleSet
from sse_indices.review.selection import members_of
from tests.workspaces import cli, read

pytestmark = [pytest.mark.real, pytest.mark.slow]
# From the eve of each review that has an official list to the end of its period.
PERIODS = [
    ("2016-12-09", "2017-06-09"),
    ("2018-06-08", "2018-12-14"),
    ("2019-12-13", "2020-06-12"),
    ("2020-06-12", "2020-12-11"),
]


@pytest.fixture(scope="module")
def given(real_data, tmp_path_factory):
    home, folders = (
        tmp_path_factory.mktemp("given"),
        ("--data", real_data / "market", "--data", real_data / "official"),
    )
    cli(home, "run", *folders, "--rules", "practice", "--official-members", "--index", "43", "--index", "15")
    return home


@pytest.fixture(scope="module")
def from_scratch(market_alone):
    return Calculator(market_alone, RuleSet.PRACTICE)


@pytest.fixture
def rms(real_tables):
    """Worked out here, apart from `compare`."""

    def of(index, levels, eve, end, column="level"):
        official = real_tables["official_levels"].query("index_code == @index.code")
        both = [rows.set_index(pd.to_datetime(rows["date"]))[column] for rows in (levels, official)]
        ours, theirs = (each[eve:end].pct_change().dropna() for each in both)
        assert list(ours.index) == list(theirs.index) and len(ours) > 100
        return ((ours - theirs) ** 2).mean() ** 0.5 * 1e4

    return of


def official_list(tables, index, period):
    lists = tables["official_members"].query("index_code == @index.code")
    return set(lists.loc[lists["date"].between(*period), "code"])


@pytest.mark.parametrize("period", PERIODS, ids=lambda period: period[0])
@pytest.mark.parametrize(("index", "bound"), [(MEGA_CAP, 1.1), (SSE_180, 3.6)], ids=["Mega-cap", "SSE 180"])
def test_levels_given_the_members(given, rms, index, bound, period):
    error = rms(index, read(given, "levels", "--index", index.code), *period)
    assert error < bound
    shown = read(given, "compare", "--index", index.code, "--start", period[0], "--end", period[1]).iloc[0]
    assert shown["rms_bp"] == pytest.approx(error)
    assert shown["member_overlap"] == shown["official_members"]


@pytest.mark.parametrize("column", ["level", "total_return"])
def test_sse_dividend_given_the_members(given, rms, column):
    assert rms(DIVIDEND, read(given, "levels", "--index", "15"), "2017-12-08", "2020-12-11", column) < 1.5


def test_sse_dividends_weights_given_the_members(given, real_tables):
    """At the first official weights after each review, those of the month's end."""
    errors = []
    for day in ("2017-12-29", "2018-12-28", "2019-12-31", "2020-12-31"):
        official = real_tables["official_weights"].set_index("date").loc[day].set_index("code")["weight"]
        ours = read(given, "constituents", "--index", "15", "--date", day).set_index("code")["weight"]
        assert set(ours.index) == set(official.index)
        ratio = ours / official
        errors.append((ratio - 1).abs())
        # One stock's wrong share count shifts every other weight alike.
        assert (ratio / ratio.median() - 1).abs().median() < 0.001
    assert pd.concat(errors).median() < 0.001


@pytest.mark.parametrize(
    ("index", "review", "period", "least"),
    [
        (index, review if index is not DIVIDEND else "2019-12", period, least)
        for index, least in ((SSE_180, 165), (MEGA_CAP, 17), (DIVIDEND, 45))
        for review, period in zip(("2019-12", "2020-06"), PERIODS[2:], strict=True)
    ],
    ids=lambda value: getattr(value, "code", None),
)
def test_members_from_the_market_alone(from_scratch, real_tables, index, review, period, least):
    assert (
        len(members_of(from_scratch.selection(index, review)) & official_list(real_tables, index, period))
        >= least
    )


def test_sse_180_from_the_market_alone(from_scratch, rms):
    levels = pd.concat(result.levels() for _, result in from_scratch.history(SSE_180))
    assert rms(SSE_180, levels, "2016-06-13", "2020-12-31") < 4.5


def test_mega_caps_review_from_the_official_parent_and_predecessor(real_tables):
    lists = real_tables["official_members"]
    its_own = (lists["index_code"] == MEGA_CAP.code) & (lists["date"] > PERIODS[3][0])
    market = MemoryMarket(real_tables | {"official_members": lists[~its_own]})
    selection = Calculator(market, RuleSet.PRACTICE, official_members=True).selection(MEGA_CAP, "2020-06")
    assert members_of(selection) == official_list(real_tables, MEGA_CAP, PERIODS[3])
    assert list(selection.index[selection["decision"] == "added"]) == ["601816.SH", "601888.SH"]
    assert selection.loc["601066.SH", "reason"].endswith("Financials already has its limit of 6 members")


def test_compare_names_the_stocks_and_the_days_that_differ(real_workspace):
    lists = read(real_workspace, "compare", "--lists", "--index", "000010")
    assert list(lists["missed"].str.split().str.len()) == list(180 - lists["member_overlap"])
    assert len(read(real_workspace, "compare", "--days", "--index", "000043", "--start", "2020-12-28")) == 3
    assert "No official figures for 950083, 950182" in cli(real_workspace, "compare").err
    assert "No official figure meets" in cli(real_workspace, "compare", "--index", "950083", expect=1).err
