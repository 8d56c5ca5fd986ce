"""Faults in single reference rows, and the day from which each counts."""

import pandas as pd
import pytest

from sse_indices.quality.checks import check_table
from sse_indices.quality.findings import Severity
from tests.quality.helper import STOCK, T, reference_only, small_market, summary

DAY = "2019-03-18"
BLOCK, INVALID, WARNING = Severity.BLOCK, Severity.INVALID, Severity.WARNING
SOUND = {
    "securities": {"code": "601000.SH", "name": "新股", "list_date": T(DAY), "province": "上海"},
    "names": {"start_date": T(DAY), "name": "ST股份"},
    "industries": {"start_date": T(DAY), "industry_code": "40101010"},
    "shares": {"start_date": T(DAY), "total_shares": 1.1e9, "negotiable_shares": 4e8},
    "actions": {"ex_date": T(DAY), "cash": 0.1, "bonus": 0},
    "financials": {"period_end": T("2018-12-31"), "announce_date": T(DAY), "net_profit": 1e8},
    "decisions": {"index_code": "000010", "action": "remove", "start_date": T(DAY), "reason": "Merger"},
    "listing_suspensions": {"start_date": T(DAY)},
}


def verdicts(table, *rows):
    scene = reference_only()
    for row in rows:
        scene.add(table, **{"code": STOCK} | SOUND[table] | row)
    return {(f.check, f.severity, str(f.day)) for f in check_table(table, scene.market())}


@pytest.mark.parametrize("table", SOUND)
def test_a_sound_row_passes_and_its_twin_does_not(table):
    assert verdicts(table, {}) == set()
    assert ("duplicate_key", INVALID, DAY) in verdicts(table, {}, {})


FAULTY = [
    ("securities", {"delist_date": T("1970-01-01")}, "listing_order", BLOCK),
    ("securities", {"province": None}, "no_province", WARNING),
    ("names", {"name": None}, "empty_name", INVALID),
    ("names", {"code": "601313.SH"}, "unknown_code", WARNING),
    ("industries", {"industry_code": "J66"}, "industry_code", INVALID),
    ("shares", {"total_shares": 0}, "share_count", INVALID),
    ("shares", {"negotiable_shares": -5}, "share_count", INVALID),
    ("shares", {"total_shares": 1e10, "negotiable_shares": 4e9}, "share_jump", BLOCK),
    ("shares", {"total_shares": 1e10}, "share_jump", BLOCK),
    ("shares", {"total_shares": 1.1e8, "negotiable_shares": 4e7}, "share_jump", BLOCK),
    ("shares", {"total_shares": 2.3e10}, "share_change", WARNING),
    ("shares", {"negotiable_shares": 1.2e9}, "share_order", WARNING),
    ("shares", {"free_float_shares": -57_197_841}, "free_float", WARNING),
    ("shares", {"free_float_shares": 45}, "share_mix", BLOCK),
    ("actions", {"cash": -0.1}, "action_terms", INVALID),
    ("actions", {"cash": 3e8}, "cash_size", BLOCK),
    ("actions", {"bonus": 10}, "bonus_size", BLOCK),
    ("actions", {"rights": 8, "rights_price": 0.3}, "rights_terms", BLOCK),
    ("actions", {"rights": 0.3}, "rights_price", WARNING),
    ("actions", {"announce_date": T("2019-04-01")}, "late_announcement", WARNING),
    ("financials", {"period_end": T("2019-06-30")}, "early_report", BLOCK),
    ("financials", {"period_end": T("2018-12-30")}, "period_end", WARNING),
    ("financials", {"net_profit": 2e12}, "report_size", BLOCK),
    ("decisions", {"action": "replace"}, "no_replacement", INVALID),
    ("decisions", {"action": "replace", "replacement": "609999.SH"}, "no_replacement", INVALID),
    ("decisions", {"action": "promote"}, "decision_action", INVALID),
    ("decisions", {"code": "609999.SH"}, "unknown_code", BLOCK),
    ("listing_suspensions", {"end_date": T("2019-01-01")}, "spell_order", BLOCK),
]


@pytest.mark.parametrize("table", SOUND)
def test_faulty_rows(table):
    """Each case has a stock of its own, so that one check judges them all."""
    scene, expected = reference_only(), set()
    first_code = 601000 if table == "securities" else 600000
    for number, (_, row, check, severity) in enumerate(case for case in FAULTY if case[0] == table):
        row = SOUND[table] | {"code": f"{first_code + number}.SH"} | row
        scene.add(table, **row)
        expected.add((row["code"], check, severity, DAY))
    found = {(f.code, f.check, f.severity, str(f.day)) for f in check_table(table, scene.market())}
    assert found == expected


@pytest.mark.parametrize(
    ("table", "column"), [("names", "start_date"), ("shares", "start_date"), ("financials", "period_end")]
)
def test_a_row_with_no_date_blocks_every_day(table, column):
    assert verdicts(table, {column: None, "announce_date": None}) == {(f"empty_{column}", INVALID, "None")}


def test_overlapping_spells_warn():
    found = verdicts("listing_suspensions", {"start_date": T("2018-01-02")}, {})
    assert found == {("spell_overlap", WARNING, DAY)}


def test_a_bonus_and_a_rights_issue_may_share_all_their_dates():
    assert verdicts("actions", {"bonus": 0.5}, {"cash": 0, "rights": 0.1, "rights_price": 1}) == set()


@pytest.mark.parametrize(
    ("period", "deadline"),
    [("2018-12-31", "2019-04-30"), ("2019-06-30", "2019-08-31"), ("2019-09-30", "2019-10-31")],
)
def test_an_undated_report_counts_from_its_deadline(period, deadline):
    row = {"period_end": T(period), "announce_date": None, "net_profit": None}
    assert verdicts("financials", row) == {("empty_net_profit", INVALID, deadline)}


def test_a_bonus_explains_a_jump_that_the_feed_shows_a_day_late():
    scene = reference_only()
    scene.add("actions", code=STOCK, ex_date=T("2019-03-15"), cash=0, bonus=3)
    scene.add("shares", code=STOCK, start_date=T(DAY), total_shares=4e9, negotiable_shares=1.6e9)
    assert scene.findings() == []


@pytest.mark.parametrize(
    ("start", "mended", "day"),
    [
        ("2010-01-04", "2011-01-04", None),
        ("2010-01-04", "2019-03-11", "2019-03-01"),
        ("2019-03-09", "2019-03-13", "2019-03-11"),
    ],
)
def test_a_superseded_row_blocks_only_if_it_reaches_the_prices(start, mended, day):
    scene = small_market()
    scene.add("shares", code=STOCK, start_date=T(start), total_shares=-1, negotiable_shares=4e8)
    scene.add("shares", code=STOCK, start_date=T(mended), total_shares=1e9, negotiable_shares=4e8)
    scene.add("shares", code=STOCK, start_date=T("2021-01-04"), total_shares=1e9, negotiable_shares=5e8)
    blocked = {("share_count", day, STOCK)} if day else set()
    assert summary(scene.findings()) == {("old_share_count", start, STOCK)} | blocked


def test_a_block_outlives_the_next_row():
    found = verdicts("shares", {"total_shares": -1}, {"start_date": T("2019-03-19")})
    assert found == {("share_count", INVALID, DAY)}


def test_a_row_counts_only_while_its_stock_is_listed():
    scene = small_market()
    scene.add(
        "securities", code="600100.SH", name="旧", list_date=T("2000-01-04"), delist_date=T("2005-01-04")
    )
    scene.add("securities", code="600101.SH", name="新", list_date=T("2020-01-02"))
    for code in ("600100.SH", "600101.SH"):
        scene.add("shares", code=code, start_date=T("2001-01-04"), total_shares=0, negotiable_shares=0)
    assert scene.blocks() == {("share_count", "2020-01-02", "600101.SH")}


@pytest.mark.parametrize(("year", "blocked"), [(2005, False), (2015, True)])
def test_an_old_dividend_counts_while_reviews_look_back_on_it(year, blocked):
    scene = small_market()
    scene.add("actions", code=STOCK, ex_date=T(year, 6, 1), cash=-1, bonus=0)
    scene.add("actions", code=STOCK, ex_date=T("2026-06-02"), cash=0.1, bonus=0)
    assert scene.blocks() == ({("action_terms", "2019-03-01", STOCK)} if blocked else set())


@pytest.mark.parametrize(
    ("members", "weight", "checks"),
    [(20, 0.05, set()), (20, 5, {"weight_sum"}), (20, 0.4, {"weight_sum"}), (25, 0.04, {"member_count"})],
)
def test_a_snapshot_of_official_weights(members, weight, checks):
    scene = reference_only()
    rows = scene["securities"].head(members).assign(index_code="000043", date=T(DAY), weight=weight)
    scene.add("official_weights", rows)
    findings = scene.findings()
    assert [(f.check, str(f.day), f.code) for f in findings] == [(check, DAY, "000043") for check in checks]
    assert any("percentages" in f.message for f in findings) == (weight == 5)


def test_only_the_five_indices_have_a_member_count():
    scene = reference_only()
    for index in ("000010", "000300"):
        scene.add("official_members", scene["securities"].assign(index_code=index, date=T(DAY)))
    assert scene.blocks() == {("member_count", DAY, "000010")}


@pytest.mark.parametrize(("level", "check"), [(0, "level"), (80_000, "level_spike")])
def test_a_wrong_official_level(level, check):
    scene = reference_only()
    days = pd.bdate_range("2019-03-11", "2019-03-22")
    scene.add("official_levels", pd.DataFrame({"index_code": "000010", "date": days, "level": 8000.0}))
    scene.set("official_levels", f"date == '{DAY}'", level=level)
    assert {(day, code) for _, day, code in scene.blocks()} == {(DAY, "000010")}
    assert (check, DAY, "000010") in scene.blocks()


@pytest.mark.parametrize(("stocks", "check"), [(2, "odd_figure"), (10, "mixed_units")])
def test_many_profits_of_one_period_in_another_unit_block(stocks, check):
    scene = reference_only()
    reports = scene["securities"][["code"]].assign(revenue=5e9, net_profit=5e8, equity=4e9)
    for year in (2016, 2017, 2018):
        scene.add("financials", reports.assign(period_end=T(f"{year}-12-31")))
    scene.scale("financials", f"code < '{600000 + stocks}' and period_end == '2018-12-31'", net_profit=1e-4)
    assert [finding.check for finding in scene.findings()] == [check] * stocks


def test_a_group_of_warnings_names_its_latest_row():
    scene = reference_only()
    reports = scene["securities"][["code"]].assign(net_profit=5e8, period_end=T("2015-12-30"))
    scene.add("financials", reports)
    scene.add("financials", reports.tail(1).assign(period_end=T("2018-12-30")))
    (group,) = scene.findings()
    assert (
        "600039.SH: period_end 2018-12-30" in group.message
        and "(the latest of 41 such rows)" in group.message
    )
