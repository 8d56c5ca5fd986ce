"""The review calendar, against the provider's own effective days."""

import pandas as pd
import pytest

from sse_indices.errors import UsageError
from sse_indices.model.calendar import TradingCalendar
from sse_indices.review.schedule import Review, RuleSet


@pytest.mark.parametrize(
    ("name", "rule_set", "effective"),
    [
        ("2020-06", "document", "2020-06-15"),
        ("2018-12", "document", "2018-12-17"),
        # The second Friday was a holiday, and then the Monday after it.
        ("2016-06", "document", "2016-06-13"),
        ("2021-06", "document", "2021-06-15"),
        ("2012-06", "document", "2012-06-11"),
        ("2012-06", "practice", "2012-07-02"),
        ("2012-12", "practice", "2013-01-04"),
        ("2013-06", "practice", "2013-07-01"),
        ("2013-12", "practice", "2013-12-16"),
    ],
)
def test_effective_day(name, rule_set, effective):
    assert Review.named(name, TradingCalendar(), RuleSet(rule_set)).effective == pd.Timestamp(effective)


@pytest.mark.parametrize(
    ("name", "days"),
    [("2020-06", "2019-05-01 2020-04-30 2020-06-08"), ("2016-06", "2015-05-01 2016-04-30 2016-06-02"),
     ("2020-12", "2019-11-01 2020-10-31 2020-12-07")],
)  # fmt: skip
def test_window_and_weight_date(name, days):
    review = Review.named(name, TradingCalendar())
    assert [review.window_start, review.cut_off, review.weight_date] == list(map(pd.Timestamp, days.split()))


def test_a_name_that_is_no_month_is_no_review():
    with pytest.raises(UsageError, match="named like"):
        Review.named("2020-13", TradingCalendar())
