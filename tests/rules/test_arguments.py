"""A slip in a definition is refused where it is written, and a variant changes every edition."""

import re
import warnings
from dataclasses import replace

import pytest

from sse_indices import steps
from sse_indices.model.calendar import TradingCalendar
from sse_indices.review.definition import Index
from sse_indices.review.schedule import Review, RuleSet
from sse_indices.steps import DIVIDEND, MEGA_CAP, SSE_180, Above, Top, vary
from sse_indices.steps import figures as f

SLIPS = {
    "InTop(f.roe, 75)": "(0.75 for 75%), not 75. For a number of stocks, use TopN.",
    "InTop(0.75, f.roe)": "InTop: figure must be a figure, not 0.75",
    "InTop(f.dividend_yield, 0.5)": "such as figures.dividend_yield()",
    "TopN(f.roe, 0.75)": "count must be a whole number",
    "DropBottom(f.roe, 20)": "0.2 for 20%",
    "Between(f.roe, 1, 0)": "high must be above 1",
    "Above(f.roe, '5%')": "Above: bound must be a number",
    "AtLeast(f.roe, float('nan'))": "AtLeast: bound must be a number",
    "OneOf(f.sector, ['Banks'])": "no sector 'Banks'. There are: Energy, ",
    "OneOf(f.sector, ['Real estate'])": "Use csi_sector",
    "NoneOf(f.province, [])": "a list of labels",
    "Relaxed(f.roe, 0.1, 100)": "a list of numbers",
    "Together([Above(f.roe, 0)])": "one of the screens",
    "ToEnter(f.roe)": "not the figure ROE",
    "EntryAndRetention(NoLongHalt, NoLongHalt(), NoLongHalt())": "NoLongHalt without brackets",
    "NoSevereLoss(50)": "such as 0.5",
    "NoLongHalt(days=-1)": "days must be a whole number",
    "AShares(3)": "size must be a figure",
    "StarMarket(0.5)": "months must be a whole number",
    "Listed(days=1.5)": "days must be a whole number",
    "MembersOf('000010')": "an Index, such as SSE_180",
    "Top(0, f.roe)": "at least 1",
    "Top(20, f.roe, buffer=(0.8, 1.2))": "two ranks",
    "Top(20, f.roe, buffer=(24, 16))": "the lower first",
    "Top(20, f.roe, max_turnover=10)": "0.1 for 10%",
    "Top(20, f.roe, per_sector=0.3)": "per_sector must be a whole number",
    "Quotas(20, f.roe, f.sector, f.total_cap, buffer=(16, 24))": "parts of the quota",
    "Weighted(f.equal, cap=10)": "0.1 for 10%",
    "Weighted(f.equal, group_cap=0.3)": "must be a GroupCap",
    "GroupCap(30, f.sector)": "0.3 for 30%",
    "LargestCap(5, 0.4)": "LargestCap: cap",
    "LowerCap(0.005, 1e10, f.total_cap)": "figure must be a figure",
    "ReserveList(5)": "0.05 for 5%",
    "FastEntry(shares='total')": "a_shares or negotiable_shares",
    "ShareRule(threshold=0.05)": "in percent",
    "Rules(MembersOf(SSE_180), Top(5, f.roe), Weighted(f.equal))": "universe must be a list of steps",
    "Rules([], Top(5, f.roe), Weighted(f.equal), [Top(9, f.roe)])": "each of screens must be one of the steps",
    "Rules([], Weighted(f.equal), Top(5, f.roe))": "selection must be a step such as Top",
    "Index('A', 'A', SSE_180.base_date, 1, SSE_180.rules, reviews=12)": "such as (6, 12)",
    "Index('A', 'A', SSE_180.base_date, 1, SSE_180.rules, practice={'2020': SSE_180.rules})": "Rules by date",
    "Figure(len, 'length')": "a name, and then a function",
    "f.dividend_yield(5)": "from 1 to 3",
    "f.volatility(0)": "at least 1",
    "f.momentum(12, skip=12)": "from 0 to 11",
    "f.score(f.roe, f.revenue, weights=[1])": "one number for each figure",
    "f.rank_sum([f.roe, f.revenue])": "must be a figure",
    "vary(MEGA_CAP, seats=30)": "has no seats. It has: base_date, ",
    "vary(MEGA_CAP, cap=10)": "0.1 for 10%",
}


@pytest.mark.parametrize("written", SLIPS)
def test_a_slip_is_refused_with_what_was_wanted(written):
    with pytest.raises(ValueError, match=re.escape(SLIPS[written])):
        eval(written, vars(steps) | {"f": f})


@pytest.mark.parametrize(
    "index", [each for each in vars(steps).values() if isinstance(each, Index)], ids=lambda i: i.code
)
def test_a_variant_changes_every_edition_and_keeps_what_tells_them_apart(index):
    screen = Above(f.roe, 0)
    varied = vary(index, code="OWN", cap=0.2, screens=lambda old: [*old, screen])
    assert (varied.code, varied.name, varied.practice.keys()) == ("OWN", index.name, index.practice.keys())
    for new, old in zip(varied.editions, index.editions, strict=True):
        assert new == replace(old, screens=[*old.screens, screen], weighting=replace(old.weighting, cap=0.2))


def test_a_new_count_scales_a_buffer_of_ranks_unless_one_is_given():
    def seats(index):
        return {(rules.selection.count, rules.selection.buffer) for rules in index.editions}

    assert seats(vary(MEGA_CAP, count=30)) == {(30, (24, 36))}
    assert seats(vary(MEGA_CAP, count=30, buffer=None)) == {(30, None)}
    assert vary(SSE_180, count=90).rules.selection.buffer == SSE_180.rules.selection.buffer
    varied = vary(DIVIDEND, rank_by=f.roe, weight_by=f.equal)
    assert {(rules.selection.by, rules.weighting.by) for rules in varied.editions} == {(f.roe, f.equal)}


def test_changing_rules_alone_warns_where_another_edition_applies():
    review = Review.named("2020-06", TradingCalendar())
    half = replace(MEGA_CAP, rules=replace(MEGA_CAP.rules, selection=Top(10, f.total_cap)))
    for index in (half, replace(half, code="OWN")):
        with pytest.warns(UserWarning, match="only `rules` was changed.*`vary` changes every edition"):
            index.edition(RuleSet.PRACTICE, review)
    with warnings.catch_warnings(action="error"):
        assert half.edition(RuleSet.DOCUMENT, review).selection.count == 10
        for index in (replace(half, practice={}), vary(MEGA_CAP, count=10)):
            assert index.edition(RuleSet.PRACTICE, review).selection.count == 10
        replace(MEGA_CAP, code="OWN").edition(RuleSet.PRACTICE, review)
