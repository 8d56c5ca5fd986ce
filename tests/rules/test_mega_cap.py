"""SSE Mega-cap. A stock's number is its rank."""

import pytest
from pytest import approx

from sse_indices.errors import DataError
from sse_indices.indices import MEGA_CAP
from tests.rules.helper import SECTORS, Stage, span


def ranked(financials=()):
    stage = Stage()
    for number in span(1, 45):
        stage.stock(number, industry="40" if number in financials else SECTORS[number % len(SECTORS)])
    return stage


def changes(incumbents, financials=(), **more):
    result = ranked(financials).select(MEGA_CAP, incumbents=incumbents, **more)
    assert len(result.members) == 20
    return result.decided("added"), result.decided("removed")


def test_the_first_twenty_of_sse_180_and_two_reserves():
    result = ranked().select(MEGA_CAP, parent=span(3, 45))
    assert (result.members, result.decided("reserve")) == (span(3, 22), [23, 24])
    assert result.failed(1) == "member of SSE 180"


def test_at_most_six_of_a_sector():
    assert ranked(financials=span(1, 8)).select(MEGA_CAP).members == [*span(1, 6), *span(9, 22)]


@pytest.mark.parametrize(
    ("incumbents", "expected"),
    [
        pytest.param([*span(1, 16), *span(18, 20), 24], ([], []), id="a member ranked 24 stays"),
        pytest.param([*span(1, 16), *span(18, 20), 25], ([17], [25]), id="one ranked 25 goes"),
        pytest.param([*span(1, 15), *span(17, 21)], ([16], [21]), id="a newcomer ranked 16 enters"),
        pytest.param([*span(4, 20), 30, 31, 32], ([1, 2], [31, 32]), id="two entrants at most"),
    ],
)
def test_buffer_and_turnover(incumbents, expected):
    assert changes(incumbents) == expected


def test_in_a_full_sector_the_sitting_member_keeps_its_seat():
    assert changes([*span(2, 21)], financials=[*span(1, 6), 21]) == ([], [])


def test_a_member_that_leaves_anyway_holds_no_place_in_its_sector():
    assert changes([*span(1, 19), 40], financials=[*span(1, 5), 20, 40]) == ([20], [40])


def test_vacancies_are_filled_before_a_newcomer_ousts_a_member_of_its_sector():
    incumbents = [*span(1, 5), *span(7, 18), 26, 44, 45]
    assert changes(incumbents, financials=[*span(1, 6), 26], parent=span(1, 43)) == ([19, 20], [44, 45])


def test_twenty_at_a_cap_of_5_percent_weigh_the_same():
    table = Stage().stock(1, cap=4000).stocks(span(2, 20), cap=1000).weigh(MEGA_CAP, span(1, 20))
    assert list(table["target_weight"]) == approx([0.05] * 20)
    assert list(table["weight_factor"]) == approx([0.25] + [1] * 19)


def test_caps_that_cannot_sum_to_one_are_an_error():
    with pytest.raises(DataError, match=r"can weigh only 95\.00%"):
        ranked().weigh(MEGA_CAP, span(1, 19))
