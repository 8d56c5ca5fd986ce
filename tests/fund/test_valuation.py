"""Valuation by hand. A is worth 10,000 and B 30,000 on each day from 2020-07-13."""

from datetime import date

from pytest import approx

from sse_indices.reports.valuation import valuation
from tests.calc.helper import action, day, market
from tests.fund.test_attribution import history, with_tables


def report(code, period_end, profit, equity=None, public=None):
    return {
        "code": code,
        "period_end": period_end,
        "announce_date": public,
        "net_profit": profit,
        "equity": equity,
    }


def valued(reports, actions=(), **options):
    tiny = with_tables(market({"A": [10] * 4, "B": [30] * 4}, actions=actions), financials=reports)
    return valuation(history(tiny, **options), date.min, date.max)


def test_a_report_and_its_restatement_count_from_their_own_days():
    table = valued(
        [
            report("A", "2019-06-30", 400),
            report("A", "2019-12-31", 1000, 5000),
            report("A", "2020-06-30", 1400, 15000, day(1)),
            report("A", "2020-06-30", -1600, None, day(3)),
            # With no date of announcement it is public at its deadline, 31 August.
            report("B", "2020-06-30", 9e9, 9e9),
            # The first quarter of 2019 is missing, so the year stands.
            report("B", "2020-03-31", 77),
            report("B", "2019-12-31", 3000, 5000),
        ]
    )
    assert table["pe"].tolist() == approx([40 / 4, 40 / 5, 40 / 5, 40 / 2])
    assert table["pb"].tolist() == approx([4, 2, 2, 2])
    assert table["coverage"].tolist() == approx([1] * 4)


def test_a_quarter_in_the_wrong_unit_does_not_turn_next_years_profit_into_a_loss():
    reports = [
        report("A", "2019-03-31", 25_000),
        report("A", "2019-12-31", 1000),
        report("A", "2020-03-31", 300),
    ]
    assert valued(reports, members="A")["pe"][0] == approx(10)


def test_a_member_counts_by_its_weight_in_the_index():
    reports = [report("A", "2019-12-31", 2000, 1), report("B", "2019-12-31", 1500, 1)]
    assert valued(reports, members={"A": 1, "B": 1 / 3})["pe"][0] == approx(1 / (0.5 * 0.2 + 0.5 * 0.05))


def test_a_member_with_no_recent_report_is_left_out_and_lowers_the_coverage():
    first = valued([report("A", "2019-12-31", 500, 2500), report("B", "2018-12-31", 1, 1)]).iloc[0]
    assert first[["pe", "pb", "coverage"]].tolist() == approx([20, 4, 0.25])


def test_a_loss_or_no_reports_give_no_ratio():
    assert valued([report("A", "2019-12-31", -500, 2500)])["pe"].isna().all()
    assert valued([])["coverage"].tolist() == [0] * 4


def test_a_dividend_counts_for_twelve_months_from_its_ex_date():
    last_year = action("B", 0, cash=0.6) | {"ex_date": "2019-07-15"}
    table = valued([], [last_year, action("A", 1, cash=0.2) | {"ex_date": "2020-07-14"}])
    assert table["dividend_yield"].tolist() == approx([0.015, 0.02, 0.005, 0.005])
