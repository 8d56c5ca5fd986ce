"""`check --data`."""

import json

from tests.engine.desk import small_market
from tests.pipeline.helpers import bar, folder_of
from tests.workspaces import cli


def test_a_sound_folder(clean_run, tmp_path):
    result = cli(tmp_path / "home", "check", "--data", clean_run.parent / "market")
    assert "Nothing here would stop a run" in result.err
    assert "SSE Dividend start on 2023-12-08" in result.out
    assert not (tmp_path / "home").exists()


def test_every_fault_at_once(tmp_path):
    tables = small_market()
    del tables["financials"]
    tables["prices"].loc[bar(tables, "600000.SH", "2022-06-01"), "close"] = -1
    tables["prices"].loc[tables["prices"]["date"] > "2023-11-01", "amount"] /= 1000
    folder = folder_of(tmp_path / "market", **tables)
    (folder / "notes.csv").write_text("a,b\n1,2\n")
    (folder / "holidays.csv").write_text("date\nsoon\n")
    lines = json.loads(cli(tmp_path, "check", "--data", folder, "--format", "json", expect=1).out)
    said = "\n".join(f"{line['status']} {line['subject']} {line['message']}" for line in lines)
    for words in (
        f"skipped {folder}/notes.csv",
        f"invalid {folder}/holidays.csv, row 2",
        "missing financials No file supplies this table. Needed by 000015, 950182, 950083",
        "2022-06-01, 600000.SH",
        "2023-12-15",
    ):
        assert words in said
    assert "more cases; --format csv" in cli(tmp_path, "check", "--data", folder, expect=1).out
