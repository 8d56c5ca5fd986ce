"""The gate on real data: it stops what a fault can harm, and nothing else."""

import pandas as pd
import pytest

from tests.pipeline.helpers import folder_of, sql
from tests.workspaces import cli, read

pytestmark = [pytest.mark.real, pytest.mark.slow]
BASE_DATES = {"000010": "2002-06-28", "000015": "2004-12-31", "000043": "2003-12-31"}


@pytest.mark.parametrize("rules", ["practice", "document"])
def test_the_whole_history_runs_with_no_manual_step(history_data, tmp_path, rules):
    result = cli(tmp_path / "home", "run", "--data", history_data / "market", "--rules", rules)
    assert len(result.err.splitlines()) < 100
    assert "Set aside, holding no index: no_shares" in result.err
    status = read(tmp_path / "home", "status").set_index("index_code")
    assert list(status["date"]) == ["2025-02-28"] * 5
    assert list(status["start"]) == ["base"] * 5
    assert status["start_date"][list(BASE_DATES)].to_dict() == BASE_DATES


def test_two_typos_stop_only_the_index_that_holds_one_of_them(real_data, real_workspace, tmp_path):
    day, eve = "2020-09-16", "2020-09-15"
    bars = pd.read_parquet(real_data / "market/prices/2020.parquet")
    bars = bars[pd.to_datetime(bars["date"]) == day].sort_values("amount")
    others = {
        code
        for (code,) in sql(
            real_workspace, "SELECT DISTINCT code FROM constituents WHERE index_code <> '000015'"
        )
    }
    ever = {code for (code,) in sql(real_workspace, "SELECT DISTINCT code FROM constituents")}
    member = min(
        set(read(real_workspace, "constituents", "--index", "000015", "--date", day)["code"]) - others
    )
    outsider = next(code for code in bars["code"] if code not in ever)
    typos = bars[bars["code"].isin([member, outsider])].assign(date=pd.Timestamp(day))
    folder = folder_of(tmp_path / "typos", prices=typos.assign(close=typos["close"] * 10))
    sources = (
        part for each in (real_data / "market", real_data / "official", folder) for part in ("--data", each)
    )

    error = cli(tmp_path / "home", "run", *sources, expect=1).err
    assert f"{member} is a member of SSE Dividend" in error
    clean = read(real_workspace, "levels")
    expected = clean[(clean["index_code"] != "000015") | (clean["date"] <= eve)].reset_index(drop=True)
    pd.testing.assert_frame_equal(read(tmp_path / "home", "levels"), expected, rtol=1e-12)
