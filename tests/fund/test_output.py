"""`--format xlsx` and `--out`, which every command that prints a table takes."""

import csv
import io
from datetime import UTC, date, datetime

import openpyxl
import pandas as pd
import pytest
import typer

from pipelines.cli import app
from sse_indices.errors import UsageError
from sse_indices.reports.long_tables import long_csv
from sse_indices.reports.spreadsheet import workbook
from sse_indices.store.rows import Rows
from tests.workspaces import cli


def test_text_stays_text_and_weights_are_percentages():
    columns = ["index_code", "name", "date", "weight", "weight_factor", "at", "value"]
    row = ["000010", "=1+1", date(2020, 6, 15), 0.0123456789, 0.5, datetime.now(UTC), float("-inf")]
    sheet = openpyxl.load_workbook(io.BytesIO(workbook({"table": Rows(columns, [row])}))).active
    code, name, day, weight, factor, at, value = sheet[2]
    assert [cell.value for cell in sheet[1]] == columns
    assert [(cell.value, cell.data_type) for cell in (code, name)] == [("000010", "s"), ("=1+1", "s")]
    assert (day.value, at.is_date, value.value) == (datetime(2020, 6, 15), True, "-inf")
    assert (weight.value, weight.number_format, factor.number_format) == (0.0123456789, "0.000%", "General")


def test_a_table_that_no_sheet_can_take_is_refused():
    with pytest.raises(UsageError, match="fewer days"):
        workbook({"table": Rows(["code"], [("600000.SH",)] * 2**20)})


def test_every_command_with_a_format_can_write_a_file():
    commands = typer.main.get_command(app).commands
    flags = {
        name: {flag for each in command.params for flag in each.opts} for name, command in commands.items()
    }
    assert {name for name in flags if "--format" in flags[name] and "--out" not in flags[name]} == set()
    assert "--out" in flags["levels"]


def test_a_workbook_needs_a_file_before_anything_is_done(tmp_path):
    assert "needs --out" in cli(tmp_path / "home", "run", "--format", "xlsx", expect=2).err
    assert not (tmp_path / "home").exists()


def test_the_name_of_the_file_gives_the_format(tmp_path):
    (tmp_path / "data").mkdir()
    for name in ("found.xlsx", "found.csv"):
        done = cli(
            tmp_path / "home", "check", "--data", tmp_path / "data", "--out", tmp_path / name, expect=1
        )
        assert done.out == ""
    assert openpyxl.load_workbook(tmp_path / "found.xlsx").active["A1"].value == "status"
    assert (tmp_path / "found.csv").read_text(encoding="utf-8").startswith("\ufeffstatus,")


@pytest.mark.parametrize("name", ["甲", 'a,"b'])
def test_a_long_table_keeps_its_precision_and_its_text(name):
    days = pd.to_datetime(["2020-06-15"] * 3)
    frame = pd.DataFrame({"date": days, "name": [name, "=1+1", None], "weight": [1 / 3, 2e11, float("nan")]})
    header, *rows = csv.reader(io.StringIO(b"".join(long_csv(frame)).decode()))
    assert [header[0], *(row[1] for row in rows)] == ["date", name, "'=1+1", ""]
    assert [rows[0][0], float(rows[0][2]), float(rows[1][2]), rows[2][2]] == ["2020-06-15", 1 / 3, 2e11, ""]
