"""What cannot be read without a guess is refused with its file, row and cause."""

import gzip
import io
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import pytest

from sse_indices.errors import InputError, UsageError
from sse_indices.sources.catalog import Catalog, read_market
from sse_indices.sources.files import limits, workbook
from tests.sources.files.folders import ACTIONS, BAR, BAR_VALUES, PRICES, only_fault, read, rows, write

REPORTS = "code,period_end,net_profit,equity\n"
NAMES = "code,start_date,name\n"
DECISIONS = "index_code,action,code,start_date,replacement,reason\n"


@pytest.mark.parametrize(
    ("name", "content", "row", "cause"),
    [
        ("financials", REPORTS + "600000,03/04/2020,1,\n", 2, "'03/04/2020' is ambiguous"),
        ("financials", REPORTS + "600000,2020-02-30,1,\n", 2, "not a day"),
        ("financials", REPORTS + "600000,2019,1,\n", 2, "not a date"),
        ("financials", REPORTS + "600000,20/6/15,1,\n", 2, "not a date"),
        ("financials", REPORTS + "600000,20191231,,\n", 2, "net_profit is empty"),
        ("financials", REPORTS + "600000,20191231,1,NaN\n", 2, "equity 'NaN' is not a number"),
        ("financials", REPORTS + "600000,20191231,-inf,\n", 2, "not a number"),
        ("financials", REPORTS + "600000,20191231,1e999,\n", 2, "too large"),
        ("financials", REPORTS + "600000,20191231,5%,\n", 2, "unit"),
        ("financials", REPORTS + '600000,20191231,"12,5",\n', 2, "decimal comma"),
        ("financials", REPORTS + "600000,20191231,1,234,\n600001,20191231,1,\n", 2, "5 cells where 4"),
        ("financials", REPORTS + "600000,20191231,1,2\n600001,2019", 3, "cut short"),
        ("financials", "code;period_end;net_profit\n600000;20191231;1,234\n", 2, "ambiguous"),
        ("financials", "code;period_end;net_profit\n600000;20191231;1.234\n", 2, "ambiguous"),
        ("financials", "code,period_end,net_profit (USD)\n", 1, "unknown unit"),
        ("financials", "code,period_end,net_profit,NET PROFIT\n", 1, "more than one column"),
        ("financials", "In millions\n" + REPORTS, 1, "put units in the header"),
        ("financials", REPORTS + "600000,20191231,1,\n单位：万元\n", 3, "put units in the header"),
        ("financials", "600001,20191231,1,2\n" + REPORTS, 1, "above the header"),
        ("financials", "code,period_end,equity\n", None, "no column for net_profit"),
        ("financials", "", None, "empty"),
        ("financials", REPORTS + "600000,2.02006E+07,1,\n", 2, "not a date"),
        ("actions_2021", "code,ex_date,cash\n", None, "no column for bonus"),
        ("names", NAMES + "600000,20200615,\x1b[32m甲\n", 2, "damaged"),
        ("shares", "code,start_date,name,total_shares\n", None, "no column for negotiable_shares"),
        ("official_weights", "index_code,date,code\n", None, "no column for weight"),
        ("names", NAMES + "60000,20200615,甲\n", 2, "not a stock code"),
        ("names", NAMES + "600000.SZ,20200615,甲\n", 2, "another exchange"),
        ("names", NAMES + "600000,20200615,????\n", 2, "not a name"),
        ("names", NAMES + "600000,20200615,a\0b\n", 2, "damaged"),
        ("names", NAMES + '600000,20200615,"甲\n600001,20200615,乙\n', 2, "quotation mark"),
        ("names", NAMES + '600000,20200615,"甲\n600001,20200615,乙"\n', 2, "quotation mark"),
        ("names", (NAMES + "600000,20200615,浦发银行\n").encode() + "1,1,乙丙\n".encode("gbk"), 3, "mixes"),
        ("names", NAMES.encode() + b"600000,20200615,\xff\xff\n", 2, "encoding"),
        ("names", gzip.compress(NAMES.encode(), mtime=0)[:-9], None, "cut short"),
        ("industries", "code,start_date,industry_code\n600000,20200615,J66\n", 2, "8-digit"),
        ("decisions", DECISIONS + "10,replace,600000,20200615,,why\n", 2, "replacement is empty"),
        ("decisions", DECISIONS + "10,remove,000001,20200615,,why\n", 2, "not a Shanghai A share"),
        ("prices", PRICES + "600000,someday,1,1,1,1\n", 2, "not a date"),
    ],
)
def test_faults(tmp_path, name, content, row, cause):
    (fault,) = read(tmp_path, {f"{name}.csv": content}).faults
    assert (fault.file, fault.row) == (str(tmp_path / "0" / f"{name}.csv"), row)
    assert cause in fault.cause


@pytest.mark.parametrize("name", ["a.parquet", "a.xlsx", "a.xls"])
@pytest.mark.parametrize("content", [b"PAR1 cut", b"PK\x03\x04 cut", b"\xd0\xcf\x11\xe0 cut"])
def test_damaged_files(tmp_path, name, content):
    assert "damaged" in only_fault(read(tmp_path, {name: content})).cause


def test_every_fault_is_reported_at_once(tmp_path):
    files = {"names.csv": NAMES + "x,20200615,甲\n600000,y,乙\n", "actions.csv": ACTIONS + "600000,,,,z,,,\n"}
    with pytest.raises(InputError) as raised:
        read_market([write(tmp_path, files)])
    assert [(fault.row, fault.cause.split()[1]) for fault in raised.value.faults] == [
        (2, "'z'"),
        (2, "'x'"),
        (3, "'y'"),
    ]


def test_a_file_that_is_wrong_throughout_has_its_faults_counted(tmp_path):
    bars = "".join(f"{600000 + n},20200615,x,,1,1\n" for n in range(600))
    catalog = read(tmp_path, {"names.csv": NAMES + "x,20200615,甲\n" * 600, "prices.csv": PRICES + bars})
    assert (len(catalog.faults), catalog.faults[-1].cause) == (501, "100 more rows have faults")
    assert catalog.price_faults[-1].cause == "580 more price rows of 2020-06-15 have faults"


@pytest.mark.parametrize("bad", [",,1,1", "abc,,1,1", "1,,,1", "1,,1,inf"])
def test_a_bad_price_spoils_only_its_day(tmp_path, bad):
    catalog = read(tmp_path, {"prices.csv": PRICES + BAR + f"600000,2020-06-16,{bad}\n"})
    assert rows(catalog, "prices") == [BAR_VALUES]
    assert (only_fault(catalog).row, only_fault(catalog).day) == (3, date(2020, 6, 16))
    assert list(catalog.price_days()) == [pd.Timestamp("2020-06-15"), pd.Timestamp("2020-06-16")]


def test_a_suspended_day_needs_no_price(tmp_path):
    catalog = read(tmp_path, {"prices.csv": PRICES + "600000,20200615,--,,0,\n600001,20200615,5,,0,\n"})
    assert (rows(catalog, "prices"), catalog.price_faults) == (
        [("600001.SH", "2020-06-15", 5, None, 0, 0)],
        [],
    )


def test_unknown_files_are_named_and_litter_is_not(tmp_path):
    litter = dict.fromkeys([".hidden.csv", "~$a.xlsx", "prices.csv.part", "a.tmp", ".git/names.csv"], "junk")
    catalog = read(
        tmp_path, {"days.csv": "date\n2020-06-15\n", "a.pdf": "x", "read me.txt": b"\xff"} | litter
    )
    assert (catalog.faults, catalog.tables) == ([], frozenset())
    assert [note.split(" was not read")[0].rpartition("/")[2] for note in catalog.notes] == [
        "a.pdf",
        "days.csv",
        "read me.txt",
    ]


def test_notes_stay_short(tmp_path):
    files = {f"{n}.csv": "a,b\n" for n in range(40)} | {f"p{n}.csv": PRICES + BAR.strip() for n in range(40)}
    notes = read(tmp_path, files).notes
    assert len(notes) == 12
    assert "and 39 more: no line break ends the last row" in notes[-1]


def test_a_misspelt_optional_column_is_noted(tmp_path):
    (note,) = read(tmp_path, {"prices.csv": PRICES.replace("prev_close", "prev_clsoe") + BAR}).notes
    assert "no column for prev_close, while prev_clsoe went unused" in note


def test_a_missing_folder_and_a_broken_link(tmp_path):
    with pytest.raises(UsageError, match="does not exist"):
        Catalog([tmp_path / "none"], tmp_path)
    links = {"prices.csv": lambda p: p.symlink_to("gone"), "loop": lambda p: p.symlink_to(p.parent)}
    assert "cannot open" in only_fault(read(tmp_path, links)).cause


def _sparse(path):
    with path.open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)


def _far_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(path)


def _zeros_zipped():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2 << 20))
    return buffer.getvalue()


def _parquet(path):
    pd.DataFrame({"amount": range(300_000)}).to_parquet(path)


@pytest.mark.parametrize(
    ("name", "content", "lowered", "cause"),
    [
        ("a.csv", _sparse, {}, "over the limit of 8,192 MiB"),
        (
            "a.csv.gz",
            gzip.compress(b"\n" * (1 << 20), mtime=0) * 70,
            {},
            "unpacked size is over the limit of 64 MiB",
        ),
        ("a.csv", "x" * (2 << 20), {}, "characters in one line"),
        ("a.xlsx", _far_corner, {}, "25,000,000 cells"),
        ("a.xlsx", _zeros_zipped(), {"WORKBOOK_BYTES": 1 << 20}, "unpacked size"),
        ("a.parquet", _parquet, {"UNPACKED_BYTES": 1 << 20}, "unpacked size"),
        ("a.parquet", _parquet, {"DAILY_ROWS": 1000}, "1,000 rows"),
        ("names.csv", NAMES + "600000,20200615,甲\n" * 3, {"REFERENCE_ROWS": 2}, "2 rows"),
    ],
    ids=range(8),
)
def test_limits(tmp_path, monkeypatch, name, content, lowered, cause):
    for limit, value in lowered.items():
        monkeypatch.setattr(limits, limit, value)
    assert cause in only_fault(read(tmp_path, {name: content})).cause


def _with_hidden_sheet(path):
    book = openpyxl.Workbook()
    book.active.append(NAMES.strip().split(","))
    book.create_sheet("old").sheet_state = "hidden"
    book.save(path)


@pytest.mark.parametrize(
    ("name", "content", "note"),
    [
        ("names.csv", (NAMES + "600000,20200615,浦发银行\n").encode("gbk"), "read as GBK"),
        ("names.xlsx", _with_hidden_sheet, "hidden sheets were not read: old"),
        ("actions.csv", ACTIONS + "600000,20200615,,,,,,\n", "nothing goes ex"),
        ("prices.csv", PRICES + BAR.replace("1200", "1200.5"), "fractions of a share"),
        ("prices.csv", PRICES + BAR.replace("12600.25", "1.26E+04"), "dropped digits"),
    ],
)
def test_assumptions_are_stated(tmp_path, name, content, note):
    (found,) = read(tmp_path, {name: content}).notes
    assert note in found


def test_a_panic_in_the_workbook_library_is_a_fault(tmp_path, monkeypatch):
    class Panicking:
        def from_filelike(self):
            raise type("PanicException", (BaseException,), {})

    monkeypatch.setattr(workbook, "CalamineWorkbook", Panicking)
    assert "damaged" in only_fault(read(tmp_path, {"a.xls": b"\xd0\xcf\x11\xe0"})).cause
