"""What `calculate` gives with official floats, and on a market with many findings."""

from datetime import date

import pytest

from sse_indices.api.calculation import Calculation
from sse_indices.calculator import Calculator
from sse_indices.model.market import MemoryMarket
from sse_indices.quality.findings import Finding, Severity
from tests.calc.test_code_change import TOP_TWO, company


@pytest.fixture(scope="module")
def results():
    calculator = Calculator(MemoryMarket(company("2020-11-10")), official_float=True)
    findings = [
        Finding("prices", "odd", Severity.WARNING, date(2020, 7, day), None, f"day {day}")
        for day in range(30, 0, -1)
    ]
    return Calculation(calculator, [TOP_TWO], findings)


def test_the_constituents_name_the_source_of_each_float(results):
    assert results.constituents("TWO")["float_source"].tolist() == ["negotiable_shares in shares"] * 2


def test_a_check_with_many_findings_warns_of_its_newest_and_counts_the_rest(results):
    said = [warning for warning in results.warnings if warning.startswith("prices")]
    assert said[:-1] == [f"prices: day {day}" for day in range(21, 31)]
    assert "20 earlier findings" in said[-1] and len(results.findings) == 30
