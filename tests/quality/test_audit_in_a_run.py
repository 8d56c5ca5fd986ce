"""The audit through the command line and PostgreSQL."""

import os
from datetime import datetime

import pytest

from tests.pipeline.helpers import folder_of, last_days
from tests.workspaces import cli, market_tables, read

FRIDAY, MONDAY, TUESDAY, WEDNESDAY = "2023-12-01", "2023-12-04", "2023-12-05", "2023-12-06"


@pytest.mark.slow
def test_an_early_file_is_corrected_and_a_halt_is_released_once(before_review, tmp_path):
    home, tables = before_review, market_tables()
    prices, members = tables["prices"], read(home, "constituents", "--index", "000043")
    halted = members.nlargest(2, "weight")["code"]
    prices = prices[~prices["code"].isin(halted) | (prices["date"] <= MONDAY)]

    def run(bars, expect, written=None):
        folder = folder_of(tmp_path / "market", **tables | {"prices": bars})
        for path in folder.rglob("*") if written else ():
            os.utime(path, (datetime.fromisoformat(written).timestamp(),) * 2)
        return cli(home, "run", "--data", folder, expect=expect).err

    early = prices[prices["date"] <= MONDAY].copy()
    early.loc[early["date"] == MONDAY, ["volume", "amount"]] *= 0.9
    assert "at 14:30 in Shanghai, before the close" in run(early, 1, f"{MONDAY}T14:30+08:00")
    assert last_days(home) == {FRIDAY}

    assert halted.iloc[0] in run(prices[prices["date"] <= TUESDAY], 1)
    assert min(last_days(home)) == MONDAY
    cli(home, "release", "--reason", "The exchange has halted both")
    said = run(prices[prices["date"] <= WEDNESDAY], 0)
    assert last_days(home) == {WEDNESDAY}
    assert "no_industry" not in said and "no_province" not in said
    assert set(read(home, "findings", "--check", "no_fresh_bar")["effect"]) == {"released"}
