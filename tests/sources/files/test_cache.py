"""Digests say what changed, and the cache can be lost, damaged or shared without harm."""

import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from sse_indices.errors import DataError, UsageError
from sse_indices.sources.catalog import Catalog, folders_signature, read_market
from sse_indices.sources.files import parsed as parsing
from sse_indices.sources.files import reader, staging
from tests.sources.files.folders import BAR, BAR_VALUES, PRICES, read, rows, write

DAY = pd.Timestamp("2020-06-15")
NEXT = BAR.replace("06-15", "06-16")
FILES = {"prices.csv": PRICES + BAR, "names.csv": "code,start_date,name\n600000,20200101,甲\n"}


@pytest.fixture
def parsed(monkeypatch):
    names = []

    def spy(file, *others):
        names.append(file.parts[-1])
        return reader.read_file(file, *others)

    monkeypatch.setattr(parsing, "read_file", spy)
    return names


def staged(root):
    return sorted((root / "cache").rglob("*.parquet"))


def test_only_new_files_are_parsed(tmp_path, parsed):
    read(tmp_path, FILES)
    read(tmp_path, {})
    assert len(rows(read(tmp_path, {"more.csv": PRICES + NEXT}), "prices")) == 2
    assert parsed == ["names.csv", "prices.csv", "more.csv"]


@pytest.mark.parametrize("day", [BAR, BAR.replace("10.5", "x"), BAR + BAR.replace("10.5", "11")])
@pytest.mark.parametrize("name", ["prices.csv", "other.csv"])
def test_a_days_digest_ignores_other_days(tmp_path, day, name):
    before = read(tmp_path, {"prices.csv": PRICES + day}).price_days()
    after = read(tmp_path, {name: PRICES + NEXT.replace("600000", "600001") + NEXT + day}).price_days()
    assert (len(after), after[DAY]) == (2, before[DAY])


def test_a_days_digest_follows_its_values_and_faults(tmp_path):
    changes = [("", ""), ("10.5", "10.6"), ("10.4", ""), ("600000", "600001"), ("10.5", "x"), ("10.5", "y")]
    changes += [("10.5,10.4", "10.4,10.5"), ("1200", "1201")]
    digests = {
        read(tmp_path, {"prices.csv": PRICES + BAR.replace(*change)}).price_days()[DAY] for change in changes
    }
    assert len(digests) == len(changes)


def test_a_rewrite_that_keeps_size_and_time_is_seen(tmp_path):
    before, path = read(tmp_path, FILES), tmp_path / "0" / "names.csv"
    assert read(tmp_path, FILES).fingerprint("names") == before.fingerprint("names")
    signature, status = folders_signature([path.parent]), path.stat()
    while path.stat().st_ctime_ns == status.st_ctime_ns:
        path.write_text(FILES["names.csv"].replace("甲", "乙"), encoding="utf-8")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert read(tmp_path, {}).fingerprint("names") != before.fingerprint("names")
    assert folders_signature([path.parent]) != signature


def test_the_signature_ignores_litter_and_the_cache(tmp_path):
    signature = folders_signature([write(tmp_path, FILES)])
    Catalog([write(tmp_path, {"new.csv.part": "x"})], tmp_path / "cache")
    assert folders_signature([tmp_path]) == signature


@pytest.mark.parametrize("harm", ["delete", "empty", "flip"])
@pytest.mark.parametrize("pattern", ["*.parquet", "*.*"])
def test_a_harmed_cache_costs_only_time(tmp_path, harm, pattern):
    earlier = read(tmp_path, FILES)
    for path in (tmp_path / "cache" / ".staged").glob(pattern):
        content = path.read_bytes()
        path.unlink()
        if harm != "delete":
            path.write_bytes(
                b"" if harm == "empty" else content.replace(b"600000", b"600001").replace(b"06-15", b"06-16")
            )
    for catalog in (read(tmp_path, {}), earlier):
        assert rows(catalog, "prices") == [BAR_VALUES]
        assert rows(catalog, "names") == [("600000.SH", "2020-01-01", "甲")]
        assert list(catalog.price_days()) == [DAY]


def test_a_catalog_never_mixes_in_a_newer_file(tmp_path):
    earlier = read(tmp_path, FILES)
    read(tmp_path, {"prices.csv": PRICES + BAR.replace("10.5", "11")})
    assert rows(earlier, "prices") == [BAR_VALUES]
    shutil.rmtree(tmp_path / "cache")
    with pytest.raises(DataError, match="changed while"):
        earlier.prices(DAY, DAY)


def test_stale_entries_are_pruned(tmp_path):
    for close in range(5):
        read(tmp_path, {"prices.csv": PRICES + BAR.replace("10.5", "1" + "0" * close)})
    assert len(staged(tmp_path)) == 4  # a file and a half-year, now and the time before


def test_a_passing_failure_is_not_remembered(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError(5, "Input/output error")

    with monkeypatch.context() as patch:
        patch.setattr(reader.DelimitedSheet, "__init__", fail)
        assert "Input/output error" in read(tmp_path, FILES).faults[0].cause
    assert rows(read(tmp_path, {}), "prices") == [BAR_VALUES]


def test_a_cache_that_cannot_be_written(tmp_path):
    with pytest.raises(UsageError, match="Cannot write the cache"):
        Catalog([write(tmp_path, FILES)], tmp_path / "names.csv")


def test_long_files_are_split_by_half_year(tmp_path, monkeypatch):
    monkeypatch.setattr(parsing, "_SMALL_ROWS", 0)
    monkeypatch.setattr(staging, "_RUN_ROWS", 300)
    days = pd.bdate_range("2018-06-01", "2021-01-10")
    files = {
        f"{c}.csv": PRICES + "".join(f"{c},{d:%Y%m%d},1,,1,1\n" for d in days[::-1]) for c in (600001, 600000)
    }
    catalog = read(tmp_path, files)
    assert list(catalog.price_days()) == list(days)
    found = catalog.prices(pd.Timestamp("2019-12-31"), pd.Timestamp("2020-01-01"))
    assert list(zip(found["date"].dt.year, found["code"].str[5], strict=True)) == [
        (2019, "0"), (2019, "1"), (2020, "0"), (2020, "1"),
    ]  # fmt: skip
    assert len(read_market([tmp_path / "0"]).bars(days[0], days[-1])) == 2 * len(days)


def test_several_at_once(tmp_path):
    write(tmp_path / "0", FILES)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: rows(read(tmp_path, {}), "prices"), range(4))) == [[BAR_VALUES]] * 4


@pytest.mark.slow
def test_a_process_killed_while_writing(tmp_path):
    script = (
        "import os, sys; from pathlib import Path; from sse_indices.sources import catalog, files;"
        "files.cache.Writer.close = lambda self: os.kill(os.getpid(), 9);"
        "catalog.Catalog([Path(sys.argv[1])], Path(sys.argv[2]))"
    )
    killed = subprocess.run([sys.executable, "-c", script, write(tmp_path / "0", FILES), tmp_path / "cache"])
    assert killed.returncode == -signal.SIGKILL
    assert rows(read(tmp_path, {}), "prices") == [BAR_VALUES]
    assert not list((tmp_path / "cache").rglob("*.tmp"))


def test_a_lost_part_that_feeds_a_new_one_is_made_again(tmp_path):
    basic = "ts_code,trade_date,total_share,float_share\n600000.SH,{},{},1\n"
    read(tmp_path, {"a.csv": basic.format(20190614, 2)})
    for path in staged(tmp_path):
        path.unlink()
    counts = rows(read(tmp_path, {"b.csv": basic.format(20200615, 3)}), "shares", "total_shares")
    assert counts == [(20_000,), (30_000,)]
