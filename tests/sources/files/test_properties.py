"""Whatever the spelling, the values come back. Whatever the damage, there is no traceback or misread."""

import csv
import gzip
import io
import tempfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sources.files.folders import PRICES, all_prices, read, rows

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=35)
cents = st.integers(1, 10**13).map(lambda n: Decimal(n) / 100)
bars = st.lists(
    st.tuples(
        st.integers(600_000, 605_999),
        st.dates(date(2019, 1, 1), date(2020, 12, 31)),
        cents,
        st.none() | cents,
        st.integers(1, 10**11),
        cents,
    ),
    min_size=1,
    max_size=6,
    unique_by=lambda bar: bar[:2],
)
CODES = ["{}", "{}.SH", "sh{}", "sh.{}", "{}.XSHG", " {} "]
DATES = [
    date.isoformat,
    lambda day: f"{day:%Y%m%d}",
    lambda day: f"{day.year}/{day.month}/{day.day}",
    lambda day: f"{day.year}年{day.month}月{day.day}日",
    lambda day: str((day - date(1899, 12, 30)).days),
]
RISKY_DATES = [lambda day: f"{day:%d/%m/%Y}", lambda day: f"{day:%m/%d/%Y}"]
NUMBERS = ["{:f}".format, "{:,f}".format, " {:f} ".format]
RISKY_NUMBERS = [lambda n, f=f: f(n).translate(str.maketrans(".,", ",.")) for f in NUMBERS]
HEADERS = {PRICES.strip(): (1, 1), "证券代码,日期,收盘价,昨收,成交量(手),成交额(万元)": (100, 10_000)}


def expected(truth):
    return [
        (f"{code}.SH", str(day), float(close), previous and float(previous), volume, float(amount))
        for code, day, close, previous, volume, amount in sorted(truth, key=lambda bar: bar[1::-1])
    ]


def spell(draw, truth, dates, numbers, delimiters):
    day, number, header = (draw(st.sampled_from(options)) for options in (dates, numbers, list(HEADERS)))
    lot, unit = HEADERS[header]
    order = draw(st.permutations(range(6)))
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=draw(st.sampled_from(delimiters)), quoting=draw(st.sampled_from([0, 1]))
    )
    writer.writerows(draw(st.lists(st.sampled_from([[], ["上海行情"], ["Exported", "today"]]), max_size=3)))
    writer.writerow([header.split(",")[at] for at in order])
    for code, when, close, previous, volume, amount in truth:
        gap = draw(st.sampled_from(["", "--", "NULL"]))
        cells = [draw(st.sampled_from(CODES)).format(code), day(when), number(close)]
        cells += [number(previous) if previous else gap, number(Decimal(volume) / lot), number(amount / unit)]
        writer.writerows([[cells[at] for at in order], *draw(st.sampled_from([[], [[]]]))])
    return text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "gbk", "utf-16"])))


def outcome(name, content):
    with tempfile.TemporaryDirectory() as folder:
        catalog = read(Path(folder), {name: content})
        if faults := catalog.faults + catalog.price_faults:
            assert all(name in fault.file and fault.cause for fault in faults)
            all_prices(catalog)
            return None
        return rows(catalog, "prices")


@seeded
@given(bars, st.data())
def test_plain_spellings_are_read_exactly(truth, data):
    assert outcome("prices.csv", spell(data.draw, truth, DATES, NUMBERS, ",")) == expected(truth)


@seeded
@given(bars, st.data())
def test_risky_spellings_are_read_exactly_or_refused(truth, data):
    content = spell(data.draw, truth, DATES + RISKY_DATES, NUMBERS + RISKY_NUMBERS, ";\t")
    assert outcome("prices.csv", content) in (None, expected(truth))


@seeded
@given(st.text("0123456789.,-+e %万()naif'", max_size=8))
def test_a_cell_that_python_reads_has_pythons_value(cell):
    found = outcome("prices.csv", f'{PRICES}600000,20200615,"{cell}",,1,1\n')
    if found is not None and not set(cell.strip()) & set(",%万()' "):
        assert found[0][2] == float(cell)


def saved(form):
    frame = pd.DataFrame(
        [["600000.SH", "2020-06-15", 10.5, 10.4, 1200, 1.5]], columns=PRICES.strip().split(",")
    )
    buffer = io.BytesIO()
    {"parquet": frame.to_parquet, "xlsx": frame.to_excel}.get(form, frame.to_csv)(buffer, index=False)
    return gzip.compress(buffer.getvalue(), mtime=0) if form == "csv.gz" else buffer.getvalue()


FORMS = {form: saved(form) for form in ("csv", "csv.gz", "parquet", "xlsx")}


@settings(seeded, max_examples=120)
@given(st.sampled_from(list(FORMS)), st.floats(0, 1), st.integers(0, 5000), st.binary(max_size=6))
def test_damage_is_never_a_traceback(form, where, lost, junk):
    at = int(where * len(FORMS[form]))
    found = outcome(f"prices.{form}", FORMS[form][:at] + junk + FORMS[form][at + lost :])
    if form in ("csv.gz", "xlsx"):  # these carry checksums
        assert found in (None, [("600000.SH", "2020-06-15", 10.5, 10.4, 1200, 1.5)])
