"""Recovering index shares from another index's weights. Each stock has a million A shares."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from sse_indices.calc.index_shares import FREE_FLOAT, NEGOTIABLE_AT_ONCE
from sse_indices.calc.official_float import OfficialFloat
from sse_indices.model.timeline import day_numbers
from tests.calc.helper import LONG_AGO, action, day, held, journal, market, shares
from tests.official.helper import OTHER, file, files_of, follow, with_files

MILLION = 1_000_000
TIERS = dict(zip("ABCDEFGHIJKL", [1.0, 0.8, 0.7, 0.6, 0.5, 0.5, 0.4, 0.3, 0.2, 0.14, 0.09, 0.7], strict=True))
PRICES = dict(zip(TIERS, [31, 7, 12, 9, 15, 6, 11, 23, 17, 19, 8, 5], strict=True))


def vendor(counts=(), actions=(), closes=None, **floats):
    """The vendor has the true tiers, but for `floats`."""
    opening = [
        shares(code, LONG_AGO, MILLION, free=tier * MILLION) for code, tier in (TIERS | floats).items()
    ]
    return market(
        {code: [price] * 9 for code, price in PRICES.items()} | (closes or {}), [*opening, *counts], actions
    )


def weights(number=1, part=1.0, index_code=OTHER, decimals=5, **tiers):
    caps = pd.Series(TIERS | tiers) * pd.Series(PRICES)
    return file(index_code, number, **(caps / caps.sum() * part).round(decimals))


def fractions(tiny, *files):
    return {
        code: each.fraction
        for code, each in OfficialFloat(with_files(tiny, *files)).known_on(day(8), TIERS).items()
    }


def counted(tiny, code, number, *files, rule=FREE_FLOAT):
    return OfficialFloat(with_files(tiny, *files)).counted(code, int(day_numbers(day(number))), rule, True)


@pytest.mark.parametrize("part", [1.0, 0.55], ids=["whole", "its Shanghai part"])
@pytest.mark.parametrize("floats", [{"B": 0.45, "J": 0.25}, dict.fromkeys(TIERS, 1.0)], ids=["two", "all"])
def test_the_tiers_come_out_exactly_where_the_vendor_is_wrong(part, floats):
    assert fractions(vendor(**floats), weights(part=part)) == TIERS


def test_a_count_that_the_provider_holds_back_stands_until_it_is_brought_up_to_date():
    behind = weights(F=0.5 / 1.03)
    assert fractions(vendor(), behind)["F"] == approx(0.5 / 1.03, rel=1e-3)
    assert counted(vendor(), "F", 5, behind) == 500_000


@pytest.mark.parametrize("factor", [0.45, 0.63, 0.9])
def test_a_capped_member_tells_nothing(factor):
    assert fractions(vendor(), weights(A=factor)) == {code: TIERS[code] for code in "BCDEFGHIJKL"}


def test_nor_does_one_that_sits_on_a_round_cap_and_on_a_tier_by_chance():
    others = sum(TIERS[code] * PRICES[code] for code in "BCDEFGHIJKL")
    part = 0.10 * (others + 0.4 * 31) / (0.4 * 31)
    assert "A" not in fractions(vendor(), weights(part=part, A=0.4))


@pytest.mark.parametrize("seed", range(8))
def test_a_file_that_is_not_weighted_by_float_is_refused(seed):
    chance = np.random.default_rng(seed).uniform(0.5, 1.5, len(TIERS))
    floats = OfficialFloat(
        with_files(vendor(), file(OTHER, 1, **dict(zip(TIERS, chance / chance.sum(), strict=True))))
    )
    assert floats.known_on(day(8), TIERS) == {}
    assert len(floats.refused(day(0), day(8))) == 1


def test_the_files_of_our_own_indices_are_not_read():
    assert fractions(vendor(), weights(index_code="000010")) == {}


def test_of_two_files_of_one_day_the_less_rounded_counts():
    rough = weights(index_code="000906", part=0.2, decimals=4)
    readings = OfficialFloat(with_files(vendor(), rough, weights())).known_on(day(2), TIERS)
    assert {each.snapshot.index_code for each in readings.values()} == {OTHER}


def test_a_file_is_known_from_the_next_day_for_400_days_and_only_where_free_float_counts():
    tiny = vendor(B=0.45)
    assert [counted(tiny, "B", number, weights()) for number in (1, 2, 280, 300)] == [
        None,
        800_000,
        800_000,
        None,
    ]
    assert counted(tiny, "B", 2, weights(), rule=NEGOTIABLE_AT_ONCE) is None


def test_the_tier_is_carried_through_a_bonus_issue():
    closes = {"B": [7] * 3 + [3.5] * 6}
    tiny = vendor([shares("B", 3, 2 * MILLION, free=900_000)], [action("B", 3, bonus=1.0)], closes, B=0.45)
    assert counted(tiny, "B", 5, weights()) == 1_600_000


def test_a_later_move_of_the_vendor_counts_only_towards_its_new_figure():
    def after(was, now):
        return counted(vendor([shares("E", 4, MILLION, free=now * MILLION)], E=was), "E", 5, weights())

    assert after(0.45, 0.75) == 800_000
    assert after(0.25, 0.45) == 500_000
    assert after(0.75, 0.55) == 500_000


@pytest.mark.parametrize(("negotiable", "tier"), [(1.0, 0.5), (1.5, 0.7)], ids=["locked up", "negotiable"])
def test_new_shares_are_not_free_while_they_are_locked_up(negotiable, tier):
    # 65% of a million are free, and the vendor keeps that ratio when half a million more are placed.
    placed = shares("C", 4, 1.5 * MILLION, free=0.975 * MILLION, negotiable=negotiable * MILLION)
    assert counted(vendor([placed], C=0.65), "C", 5, weights()) == approx(tier * 1.5 * MILLION)


def test_a_merger_s_shares_that_a_file_shows_before_the_feed_count_once():
    tiny = vendor([shares("G", 6, 2 * MILLION, free=0.8 * MILLION)])
    assert counted(tiny, "G", 7, weights(1), weights(4, G=0.8)) == 800_000


def test_a_review_takes_up_a_move_of_the_float_that_the_files_have_held_back():
    opening = shares("H", -200, MILLION, free=0.3 * MILLION)
    floats = OfficialFloat(with_files(vendor([opening], H=0.55), weights()))
    number = int(day_numbers(day(5)))
    assert floats.counted("H", number, FREE_FLOAT, True) == 300_000
    assert floats.counted("H", number, FREE_FLOAT, True, reviews=[number]) == 600_000


def test_an_index_weighted_by_cap_takes_the_shares_from_the_next_day():
    result = follow(with_files(vendor(B=0.45), weights()), "AB", weights=False, floats=True)
    assert held(result, "B")[:3] == [500_000, 500_000, 800_000]
    assert journal(result) == [(2, "official float", None, 34_500_000, 36_600_000)]


def test_a_first_file_reweighs_the_review_and_a_later_one_moves_the_weight():
    def equal(readings):
        caps = pd.Series({code: readings[code].fraction * PRICES[code] for code in "BC"})
        return caps.min() / caps

    tiny = with_files(vendor(B=0.45), weights(1), weights(4, C=0.8))
    result = follow(tiny, {"B": 1.0, "C": 3.5 / 8.4}, reweigh=equal, weights=False, floats=True)
    assert held(result, "C", "weight") == approx([0.5] * 5 + [8 / 15] * 4)


def test_rounding_alone_makes_no_step():
    tiny = with_files(vendor(), weights(1, F=0.49), weights(4, part=0.7, F=0.49))
    assert [number for number, *_ in journal(follow(tiny, "AF", weights=False, floats=True))] == [2]


def test_the_source_names_the_other_indexs_file():
    files = files_of(with_files(vendor(), weights()), weights=False, floats=True)
    assert files.sources_on(day(2), ["B"]) == ["official weights of 000016 on 2020-07-14"]
