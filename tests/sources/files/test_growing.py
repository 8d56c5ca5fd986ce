"""A file that grows costs only its new rows, and reads just as it would from nothing."""

import shutil

import pandas as pd
import pytest

from sse_indices.sources.catalog import Catalog
from sse_indices.sources.files import parsed, rows, staging
from tests.sources.files.folders import PRICES, all_prices, read, write

OLD = (
    "600000,2019-12-31,10.5,10.4,100,1050\n000001,2019-12-31,1,1,1,1\n600000,2020-06-15,10.5,10.4,100,1050\n"
)
NEW = "600000,2020-06-16,10.6,10.5,100,1060\n"
CHINESE = "标题\r\n代码,日期,收盘价,前收盘价,成交量,成交额\r\n"


@pytest.fixture
def work(monkeypatch):
    """The numbers of the rows that are parsed, and the half-years that are merged."""
    done, parse, merge = {"rows": [], "halves": []}, rows.RowReader.parse, staging.Staging._merge
    monkeypatch.setattr(rows.RowReader, "parse", lambda me, b: done["rows"].extend(b.rows) or parse(me, b))
    monkeypatch.setattr(
        staging.Staging, "_merge", lambda me, p, r: done["halves"].append(p.half_year) or merge(me, p, r)
    )
    return done


def facts(catalog):
    found = (catalog.files, catalog.faults, catalog.price_faults, catalog.notes, catalog.price_days())
    day = pd.Timestamp("2020-06-16")
    return (
        *found,
        all_prices(catalog).to_csv(),
        catalog.locate("prices", None, day),
        catalog.files_behind("prices"),
    )


def grown(tmp_path, *contents):
    """The catalog of a file that was read after each addition in turn."""
    whole = b""
    for content in contents:
        whole += content.encode() if isinstance(content, str) else content
        catalog = read(tmp_path, {"prices.csv": whole})
    return catalog


def afresh(tmp_path):
    return Catalog([tmp_path / "0"], tmp_path / "other")


@pytest.mark.parametrize(
    ("old", "new", "numbers"),
    [
        (PRICES + OLD, NEW, [5]),
        ((CHINESE + OLD).encode("gbk"), NEW, [6]),
        (PRICES + OLD.replace("10.4", "x"), NEW.replace("10.6", "y") + "000002,2020-06-16,1,1,1,1\n", [5, 6]),
        ((PRICES + OLD).replace(",", "\t"), NEW.replace(",", "\t"), [5]),
    ],
)
def test_only_the_new_rows_are_parsed_and_their_half_year_merged(tmp_path, work, old, new, numbers):
    grown(tmp_path, old)
    work.update(rows=[], halves=[])
    catalog = read(tmp_path, {"prices.csv": (tmp_path / "0/prices.csv").read_bytes() + new.encode()})
    assert work == {"rows": numbers, "halves": [100]}
    assert facts(catalog) == facts(afresh(tmp_path))


@pytest.mark.parametrize(
    "contents",
    [
        (PRICES + OLD[:-2], "0\n" + NEW),
        (PRICES + OLD + "600001,2020-06-15\n", NEW),
        (PRICES + OLD + '"600001,2020-06-15\n', NEW),
        (PRICES + OLD, NEW[:20]),
        (PRICES + OLD, NEW, "单位：万元\n"),
        (PRICES + OLD, (NEW + "数据来源：某某\n").encode("gbk")),
        (PRICES + OLD, PRICES + OLD.replace("10.5", "11")),
        (PRICES, OLD, NEW, NEW.replace("16", "17")),
        (PRICES + "600000,15/06/2020,1,1,1,1\n", "600000,01/07/2020,1,1,1,1\n"),
        (PRICES + "600000,01/06/2020,1,1,1,1\n", "600000,15/06/2020,1,1,1,1\n"),
        (PRICES.replace(",", ";") + "600000;20200615;1,5;1;1;1\n", "600000;20200616;1.234;1;1;1\n"),
        (PRICES + "证券代码,,,,手,元\n" + OLD, NEW),
        ((PRICES + OLD).replace("\n", "\r"), NEW),
    ],
)
def test_any_addition_reads_as_the_whole_file_does(tmp_path, contents):
    assert facts(grown(tmp_path, *contents)) == facts(afresh(tmp_path))


def test_an_old_row_that_changes_as_the_file_grows_is_seen(tmp_path):
    grown(tmp_path, PRICES + OLD)
    catalog = read(tmp_path, {"prices.csv": PRICES + OLD.replace("10.5", "10.7") + NEW})
    assert list(all_prices(catalog)["close"]) == [10.7, 10.7, 10.6]


def test_a_file_written_again_with_the_same_bytes_is_not_parsed(tmp_path, work):
    grown(tmp_path, PRICES + OLD, "")
    assert work["rows"] == [2, 3, 4]


def test_lost_pieces_are_made_again(tmp_path, monkeypatch):
    monkeypatch.setattr(parsed, "_SMALL_PIECE_BYTES", 0)
    catalog = grown(tmp_path, PRICES + OLD, NEW, NEW.replace("16", "17"), NEW.replace("16", "18"))
    shutil.rmtree(tmp_path / "cache")
    assert facts(catalog) == facts(afresh(tmp_path))


def test_a_read_only_catalog_uses_the_cache_and_leaves_it_as_it_was(tmp_path, work):
    def cached():
        return {path: path.read_bytes() for path in (tmp_path / "cache/.staged").iterdir()}

    grown(tmp_path, PRICES + OLD)
    before, fixes = cached(), write(tmp_path / "fixes", {"prices.csv": PRICES + NEW})
    work.update(rows=[], halves=[])
    catalog = Catalog([tmp_path / "0", fixes], tmp_path / "cache", read_only=True)
    assert list(all_prices(catalog)["close"]) == [10.5, 10.5, 10.6]
    assert (work, cached()) == ({"rows": [2], "halves": [100]}, before)
