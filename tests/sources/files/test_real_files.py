"""The real market, and files exactly as vendors hand them out."""

import pandas as pd
import pytest

from sse_indices.sources.catalog import Catalog
from tests.sources.files.folders import all_prices, rows

pytestmark = pytest.mark.real


@pytest.fixture(scope="module")
def samples(real_data, tmp_path_factory):
    if not (real_data.parent / "files").is_dir():
        pytest.skip("there are no vendor files beside the real market")
    return Catalog([real_data.parent / "files"], tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="module")
def market(real_data, tmp_path_factory):
    return Catalog([real_data], tmp_path_factory.mktemp("cache"))


def test_every_vendor_file_is_recognised(samples):
    assert samples.faults + samples.stock_faults + samples.price_faults == []
    assert {file.layout: file.rows - sum(file.skipped.values()) for file in samples.files} == {
        "CSI weights": 190,
        "CSI industries": 2300,
        "BaoStock bars": 758,
        "bars with market caps": 487,
        "Tushare dividend": 1693,
        "Tushare stock_basic": 1618,
    }


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ("official_weights", ("000300", "2026-04-30", "688981.SH", 0.00905)),
        ("official_levels", ("000010", "2023-01-03", 8269.4595, None)),
        ("industries", ("600000.SH", "1990-12-19", "40101010")),
        ("securities", ("688598.SH", "金博股份", "2020-05-18", None, "湖南")),
        ("names", ("600518.SH", "2019-05-21", "ST康美")),
        ("shares", ("600518.SH", "2019-04-15", 4_973_861_675, None, 4_408_786_966, None)),
        ("actions", ("600444.SH", "2019-07-08", "2019-04-09", "2019-03-31", 0.13, 0, None, None)),
    ],
)
def test_vendor_values(samples, table, row):
    assert row in rows(samples, table)


def test_vendor_files_agree_with_the_market(samples, market):
    bars = all_prices(samples)
    pd.testing.assert_frame_equal(bars, bars[["code", "date"]].merge(all_prices(market)), check_exact=True)
    assert len(samples.table("shares")) == 4  # one real change among three stocks
    paid = samples.table("actions")
    assert len(paid) == paid["ex_date"].count() == 318
    both = paid.merge(market.table("actions"), on=["code", "ex_date"])
    assert len(both) > 300
    assert ((both["cash_x"] - both["cash_y"]).abs() < 0.005).mean() > 0.98


def test_the_market_is_read_whole(market, real_data):
    assert market.faults + market.price_faults == []
    assert (len(all_prices(market)), len(market.price_days())) == (1_873_739, 1462)
    written, merged = pd.read_csv(real_data / "market" / "actions.csv"), market.table("actions")
    assert len(merged) == len(written) - 33  # rights issues that share a key with a dividend
    for name in ("cash", "bonus", "rights", "rights_price"):
        assert merged[name].sum() == pytest.approx(written[name].sum(), rel=1e-12)


@pytest.mark.exhaustive
def test_the_market_saved_another_way_is_identical(market, real_data, tmp_path):
    days = ["%Y%m%d", "%Y/%m/%d", "%Y年%m月%d日"]
    codes = [lambda c: c[:6], lambda c: "sh" + c[:6], lambda c: "sh." + c[:6], lambda c: c[:6] + ".XSHG"]
    (tmp_path / "data").mkdir()
    for at, path in enumerate(sorted([*real_data.rglob("*.csv"), *real_data.rglob("*.parquet")])):
        frame = pd.read_csv(path, dtype="str") if path.suffix == ".csv" else pd.read_parquet(path)
        for name in frame.columns:
            values = frame[name].dropna().unique()
            if name == "code":
                frame[name] = frame[name].map({code: codes[at % 4](code) for code in values})
            elif name.endswith(("date", "period_end")):
                frame[name] = frame[name].map(
                    {day: pd.Timestamp(day).strftime(days[at % 3]) for day in values}
                )
        text = (
            frame.iloc[::-1].rename(columns=str.upper).to_csv(index=False, na_rep="--", lineterminator="\r\n")
        )
        (tmp_path / "data" / f"导出{at}.csv").write_bytes(f"上海市场数据\r\n\r\n{text}".encode("gbk"))
    again = Catalog([tmp_path / "data"], tmp_path / "cache")
    assert (again.faults, again.price_faults, again.tables) == ([], [], market.tables)
    assert again.price_days() == market.price_days()
    pd.testing.assert_frame_equal(all_prices(again), all_prices(market), check_exact=True)
    for name in market.tables - {"prices"}:
        pd.testing.assert_frame_equal(again.table(name), market.table(name), check_exact=True)
