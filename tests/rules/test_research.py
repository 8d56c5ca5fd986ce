"""The low-volatility example, and a variant compared with its original."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sse_indices
from sse_indices.api.calculation import Calculation
from sse_indices.calculator import Calculator
from sse_indices.model.market import MemoryMarket
from sse_indices.review.schedule import RuleSet
from sse_indices.review.selection import members_of
from sse_indices.steps import MEGA_CAP, SSE_180, vary
from tests.workspaces import market_tables

EXAMPLE = Path(__file__).parents[2] / "examples/low_volatility_dividend.py"


@cache
def calculator():
    return Calculator(MemoryMarket(market_tables()), RuleSet.PRACTICE)


def test_the_example_takes_the_calmest_fifty_of_the_75_highest_yields():
    assert len(EXAMPLE.read_text().splitlines()) < 25
    index = runpy.run_path(EXAMPLE)["LOW_VOLATILITY_DIVIDEND"]
    selection = calculator().selection(index, "2022-12")
    candidates = selection.index[selection["rank"].notna()]
    bars = market_tables()["prices"].query("volume > 0 and '2021-10-31' < date <= '2022-10-31'")
    risk = (bars["close"] / bars["prev_close"]).groupby(bars["code"]).std()[candidates]
    assert len(candidates) == 75 and members_of(selection) == set(risk.nsmallest(50).index)
    assert (-selection["score"][candidates]).tolist() == pytest.approx((risk * 243**0.5).tolist(), rel=1e-3)
    assert Calculation(calculator(), [index], ()).levels()["constituents"].iloc[-1] == 50


def test_a_variant_is_compared_with_its_original_by_year():
    ours, theirs = (
        Calculation(calculator(), [SSE_180, each], ()) for each in (vary(MEGA_CAP, count=30), MEGA_CAP)
    )
    table = sse_indices.compare(ours, theirs, MEGA_CAP).set_index("period")
    first, second = (each.levels("000043").set_index("date")["total_return"] for each in (ours, theirs))
    assert list(table.index) == ["2022", "2023", "all"]
    assert table.loc["2023", "start"] == pd.Timestamp("2022-12-30")
    assert table.loc["2023", "return_first"] == pytest.approx(first.iloc[-1] / first["2022-12-30"] - 1)
    assert (1 + table["return_second"][:2]).prod() - 1 == pytest.approx(table.loc["all", "return_second"])
    gaps = np.diff(first) / first.to_numpy()[:-1] - np.diff(second) / second.to_numpy()[:-1]
    assert table.loc["all", "tracking_error"] == pytest.approx(gaps.std(ddof=1) * 243**0.5)
    assert len(ours.constituents("000043")) == 30 and 0 < table.loc["all", "active_share"] < 1
    same = sse_indices.compare(ours, theirs, "SSE 180", start="2023-06-01").iloc[-1]
    assert same[["excess_return", "tracking_error", "active_share", "common_members"]].tolist() == [
        0,
        0,
        0,
        180,
    ]
    with pytest.raises(sse_indices.SseIndicesError, match="no two days in common"):
        sse_indices.compare(ours, theirs, MEGA_CAP, SSE_180, end="2020-01-01")


def test_no_built_in_step_pays_for_the_public_view_of_the_market():
    """It would work each history out again at every review."""
    sources = [
        path
        for part in ("review", "indices")
        for path in Path(sse_indices.__file__).parent.glob(f"{part}/**/*.py")
    ]
    assert [path.name for path in sources if "facts.market" in path.read_text()] == []
