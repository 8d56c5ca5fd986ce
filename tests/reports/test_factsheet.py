"""The factsheet: its figures by hand, and the page in a browser."""

import re
from math import sqrt

import pandas as pd
import pytest
from pytest import approx

from sse_indices.reports.performance import drawdown, months_before, period_return, volatility
from tests.browser import needs_chromium, new_page
from tests.workspaces import cli, read


def test_returns_and_risk():
    levels = pd.Series(
        [100, 200, 150, 121], pd.to_datetime(["2018-12-28", "2019-12-31", "2020-11-30", "2020-12-31"])
    )
    assert period_return(levels, months_before(levels.index[-1], 1)) == approx(121 / 150 - 1)
    assert period_return(levels, pd.Timestamp("2018-12-31"), yearly=True) == approx(0.1, abs=1e-3)
    assert pd.isna(period_return(levels, pd.Timestamp("2017-12-31")))
    assert list(drawdown(levels)) == approx([0, 0, -0.25, -0.395])
    zigzag = pd.Series([1.0] + [1.01, 0.99] * 10).cumprod()
    assert volatility(zigzag) == approx(0.01 * sqrt(20 / 19 * 243))


def test_with_no_level_there_is_no_page(tmp_path):
    assert "No level" in cli(tmp_path / "home", "report", "--out", tmp_path / "sheet.html", expect=1).err
    assert not (tmp_path / "sheet.html").exists()


def test_an_earlier_day_in_chinese_has_that_days_level_valuation_and_attribution(computed, tmp_path):
    index, path = ("--index", "000043"), tmp_path / "sheet.html"
    cli(computed, "report", "--out", path, *index, "--date", "2023-10-01", "--language", "zh")
    page = path.read_text()
    levels = read(computed, "levels", *index).set_index("date")["level"]
    pe = read(computed, "valuation", *index, "--start", "2023-09-28", "--end", "2023-09-28")["pe"].item()
    three_months = f"{levels['2023-09-28'] / levels['2023-06-28'] - 1:+.2%}".replace("-", "−")
    assert "2023年9月28日" in page and f"{levels['2023-09-28']:,.2f}" in page and f">{pe:.2f}<" in page
    assert three_months in page.partition("价格指数收益率")[2][:100]
    assert "2023-06定期调整" in page and "下次定期调整：2023年12月11日" in page
    shown = re.sub(r"<(style|ul class=.warnings).*?</(style|ul)>|<[^>]*>", "", page, flags=re.DOTALL)
    assert set(re.findall("[A-Za-z]{3,}", shown)) == {"sse", "indices"}
    for day in ("2021-07-01", "2023-12-18"):
        assert "The levels run from" in cli(computed, "report", "--out", path, "--date", day, expect=1).err


@pytest.mark.slow
@needs_chromium
@pytest.mark.parametrize("width", [1366, 375], ids=["laptop", "phone"])
def test_the_page_draws_its_charts_with_no_error_and_no_request(computed, tmp_path, width):
    cli(computed, "report", "--out", path := tmp_path / "sheet.html")
    with new_page(viewport={"width": width, "height": 800}) as page:
        errors, requests = [], []
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        boxes = [line.bounding_box() for line in page.locator(".levels polyline").all()]
        assert len(boxes) == 10 and all(box["width"] > 200 and box["height"] > 20 for box in boxes)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for status in read(computed, "status").itertuples():
            assert f"{status.level:,.2f}" in page.locator(f"#index-{status.index_code} header").inner_text()
        assert (errors, requests) == ([], [path.as_uri()])
