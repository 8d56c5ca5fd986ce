"""Which files lie behind a table or a day's prices."""

import hashlib
import os
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd

from sse_indices.sources.files import parsed
from tests.sources.files.folders import BAR, PRICES, read, write

NEXT = BAR.replace("06-15", "06-16")
DAYS = pd.date_range("2020-06-15", "2020-06-17")


def names(files):
    return [Path(file.path).name for file in files]


def test_a_file_is_hashed_once(tmp_path, monkeypatch):
    read(tmp_path, {"prices.csv": PRICES + BAR})
    monkeypatch.delattr(parsed, "hashlib")
    (file,) = read(tmp_path, {}).files_behind("prices")
    assert file.sha256 == hashlib.sha256((PRICES + BAR).encode()).hexdigest()
    assert (file.path, file.size) == (str(tmp_path / "0" / "prices.csv"), len(PRICES + BAR))


def test_only_the_files_whose_bars_count_lie_behind_a_day(tmp_path):
    files = {"a.csv": PRICES + BAR + NEXT, "b.csv": PRICES + NEXT.replace("600000", "600001")}
    catalog = read(tmp_path, files, {"fix.csv": PRICES + BAR.replace("10.5", "11")})
    assert names(catalog.files_behind("prices")) == ["a.csv", "b.csv", "fix.csv"]
    assert names(catalog.files_behind("prices", [date(2020, 6, 15)])) == ["fix.csv"]
    assert names(catalog.files_behind("prices", DAYS[1:])) == ["a.csv", "b.csv"]
    assert catalog.files_behind("prices", []) == catalog.files_behind("names") == []


def test_a_table_includes_the_files_that_feed_it(tmp_path):
    basic = "ts_code,trade_date,total_share,float_share,free_share\n600000.SH,20200615,3,2,1\n"
    assert names(read(tmp_path, {"basic.csv": basic}).files_behind("shares")) == ["basic.csv"]


def test_a_day_was_written_when_its_newest_file_was(tmp_path):
    folder = write(
        tmp_path / "0", {"a.csv": PRICES + BAR + NEXT, "b.csv": PRICES + NEXT.replace("600000", "600001")}
    )
    early, late = datetime(2020, 6, 16, 1, 35, tzinfo=UTC), datetime(2020, 6, 16, 8, tzinfo=UTC)
    for name, time in (("a.csv", early), ("b.csv", late)):
        os.utime(folder / name, (0, time.timestamp()))
    assert read(tmp_path, {}).written_at(DAYS) == {DAYS[0]: early, DAYS[1]: late}
