"""A reason says what decided. A stock's number is its rank."""

from sse_indices.indices import DIVIDEND, MEGA_CAP, SSE_180
from tests.rules.helper import Stage, span
from tests.rules.test_mega_cap import ranked
from tests.rules.test_sse_180 import seats


def test_a_quota_gives_the_place_in_the_sector():
    stage = Stage().stocks(span(1, 6), cap=3000, industry="40").stocks(span(7, 12), cap=1000, industry="15")
    result = stage.select(SSE_180, seats(4))
    assert [result.reason(number) for number in (3, 4, 7)] == [
        "3rd in Financials, which has 3 seats",
        "4th in Financials, which has 3 seats",
        "1st in Materials, which has 1 seat",
    ]


def test_the_buffer():
    result = ranked().select(MEGA_CAP, incumbents=[*span(1, 16), 19, 20, 24, 25])
    assert [result.reason(number) for number in (18, 24, 25)] == [
        "18th in the ranking, for 20 seats; its seat goes to a member within the buffer",
        "24th in the ranking, for 20 seats; kept by the buffer, which ends at 24th",
        "25th in the ranking, for 20 seats; outside the buffer, which ends at 24th",
    ]


def test_the_turnover_limit_is_named_only_where_it_decided():
    result = ranked().select(MEGA_CAP, incumbents=[*span(4, 20), 30, 31, 32])
    assert [result.reason(number) for number in (3, 21, 30)] == [
        "3rd in the ranking, for 20 seats; the turnover limit of 2 entrants is used up",
        "21st in the ranking, for 20 seats",
        "30th in the ranking, for 20 seats; kept by the turnover limit of 2 entrants",
    ]


def test_a_full_sector():
    result = ranked(financials=span(1, 7)).select(MEGA_CAP)
    assert result.reason(7).endswith("; Financials already has its limit of 6 members")
    assert result.reason(21) == "21st in the ranking, for 20 seats; next in line for a free seat"


def test_a_failed_screen_gives_the_figure_beside_the_bound():
    stage = Stage().stocks(span(1, 5)).years(1, [0.03] * 3).years(2, [0.2] * 3, profit=[1e11] * 3)
    # Three fen on a close of 10.
    assert stage.select(DIVIDEND, incumbents=[1]).reason(1) == (
        "fails: retention: last year's dividend yield (0.003, needs > 0.005)"
    )
