"""The `practice` rules on the long history. docs/accuracy.md has what they reach."""

import pytest

from benchmarks.accuracy import History
from sse_indices.indices import A_SHARE, DIVIDEND, EQUAL_50, MEGA_CAP, SSE_50, SSE_180

pytestmark = [pytest.mark.real, pytest.mark.slow]


@pytest.fixture(scope="module")
def history(history_data):
    return History(history_data)


@pytest.fixture(scope="module")
def measured(history):
    return history.measure([SSE_180, DIVIDEND, MEGA_CAP, A_SHARE])


@pytest.mark.parametrize(
    ("index", "bound"),
    [(SSE_180, 0.12), (DIVIDEND, 0.06), (MEGA_CAP, 0.05)],
    ids=lambda v: getattr(v, "code", ""),
)
def test_the_level_at_the_end_of_2014(measured, index, bound):
    assert abs(measured[index].gap["2014-12-31"]) <= bound


@pytest.mark.parametrize("year", [2017, 2018, 2019, 2020, 2022, 2024])
def test_sse_180s_daily_error(measured, year):
    assert measured[SSE_180].error[str(year)].count() > 240
    assert measured[SSE_180].yearly_error[year] <= 4.8


@pytest.mark.parametrize(
    ("index", "least"), [(SSE_180, 163), (DIVIDEND, 43), (MEGA_CAP, 19)], ids=lambda v: getattr(v, "code", "")
)
def test_the_members_of_each_official_list(measured, index, least):
    members = measured[index].members
    assert len(members) == 8 and members.min() >= least


def test_the_a_share_index_from_market_data_alone(measured):
    errors = measured[A_SHARE].yearly_error.loc[2010:2020]
    assert len(errors) == 10 and errors.max() <= 1.1 and errors.median() <= 0.5


def test_sse_50_and_its_twin_with_official_members_and_floats(history):
    options = {"official_members": True, "official_float": True, "end": "2020-12-31"}
    for each in history.measure([SSE_50, EQUAL_50], **options).values():
        assert each.yearly_error.loc[2013:2020].drop(2015).max() <= 1


def test_sse_180_and_sse_50s_members_with_official_floats(history):
    measured = history.measure([SSE_180, SSE_50], official_float=True)
    assert measured[SSE_180].yearly_error.loc[2010:2022].drop(2015).max() <= 3
    assert measured[SSE_50].members.mean() >= 48
