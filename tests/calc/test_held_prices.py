"""A market's prices kept in blocks of days."""

import numpy as np
import pandas as pd

from sse_indices.model.held_prices import HeldPrices
from sse_indices.model.tables import PRICES


def bars(*rows):
    frame = pd.DataFrame(rows, columns=["date", "code", "close", "prev_close", "volume"])
    return frame.assign(date=pd.to_datetime(frame["date"], unit="D"))


def test_a_grid_spans_blocks_and_is_empty_where_nothing_traded():
    whole = HeldPrices()
    whole.add(bars((10, "A", 1.0, np.nan, 5), (10, "B", 2.0, np.nan, 5), (11, "B", 2.5, np.nan, 0)))
    whole.add(bars((13, "C", 7.0, 6.5, 5), (13, "B", 3.0, 2.0, 5)))
    closes, prev_closes = whole.grid(np.array([9, 10, 11, 12, 13]), ["B", "C", "Z"])
    assert np.nan_to_num(closes).tolist() == [[0, 0, 0], [2, 0, 0], [0, 0, 0], [0, 0, 0], [3, 7, 0]]
    assert np.nan_to_num(prev_closes).tolist() == [[0, 0, 0]] * 4 + [[2, 6.5, 0]]
    assert whole.grid(np.array([10]), ["A"]).prev_closes is None


def test_bars_span_blocks_until_there_are_too_many_to_keep():
    held, day = HeldPrices(most_bars=4), lambda number: pd.Timestamp(number, unit="D")
    held.add(bars((10, "B", 2.0, np.nan, 5), (10, "A", 1.0, np.nan, 5), (11, "B", 2.5, np.nan, 0)))
    held.add(bars((13, "B", 3.0, 2.0, 5)))
    assert held.has_bars
    assert held.bars(day(10), day(13))["close"].tolist() == [1, 2, 2.5, 3]
    assert held.bars(day(11), day(20), ["B"])["close"].tolist() == [2.5, 3]
    assert held.bars(day(12), day(12)).empty
    held.add(bars((14, "B", 3.1, 3.0, 5)))
    assert not held.has_bars
    assert held.grid(np.array([10, 14]), ["B"]).closes.tolist() == [[2], [3.1]]


def test_bars_of_many_stocks_come_back_as_they_were_given():
    rows = [(day, f"{600000 + n}.SH", day + n / 1000, np.nan, n) for day in (10, 11, 14) for n in range(300)]
    given, held = PRICES.conform(bars(*rows).assign(amount=7.0)), HeldPrices()
    held.add(given)
    first, second, last = given["date"].unique()
    pd.testing.assert_frame_equal(held.bars(first, last), given)
    chosen = held.bars(second, last, {"600299.SH", "600001.SH", "688001.SH"})
    pd.testing.assert_frame_equal(chosen, given.iloc[[301, 599, 601, 899]].reset_index(drop=True))
    assert held.bars(first, last, []).empty
