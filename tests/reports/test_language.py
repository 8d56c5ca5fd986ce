"""The Chinese catalogues: that nothing is missing from them, and how stored texts are matched."""

import re
from datetime import date
from pathlib import Path

import openpyxl
import pytest
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po

import sse_indices
from sse_indices import indices
from sse_indices.calc.events.types import CorporateEvent
from sse_indices.model.sectors import SECTOR_NAMES
from sse_indices.model.tables import TABLES
from sse_indices.production.watching.evening import ClosingLevel, evening_text
from sse_indices.reports.delivery import COLUMNS
from sse_indices.reports.language import translator
from sse_indices.review import selection
from sse_indices.review.context import Figure
from sse_indices.review.definition import Index
from sse_indices.review.measures import figures
from tests.pipeline.helpers import sql
from tests.reports.checks import files_in
from tests.rules.helper import Stage, span
from tests.workspaces import cli, read

PACKAGE, t = Path(sse_indices.__file__).parent, translator("zh")
INDICES = [each for each in vars(indices).values() if isinstance(each, Index)]


def catalogue(domain):
    with (PACKAGE / f"reports/locale/zh/LC_MESSAGES/{domain}.po").open("rb") as file:
        return {message.id: message.string for message in read_po(file) if message.id}


def unknown(texts):
    return "\n".join(sorted({text for text in texts if text and not t.knows(text)}))


def test_every_message_in_the_code_and_the_templates_is_translated_and_no_other():
    def messages(folder):
        methods = [("**.py", "python"), ("**.html", "jinja2")]
        found = extract_from_dir(
            PACKAGE / folder, methods, {"**.html": {"silent": "false"}}, {"t": None, "gettext": None}
        )
        return {message for _, _, message, *_ in found}

    used = messages("reports") | messages("production/watching") | messages("../pipelines/cli")
    assert used == set(catalogue("messages"))


@pytest.mark.parametrize("domain", ["messages", "stored", "columns"])
def test_a_translation_has_the_fields_of_its_message(domain):
    for message, translation in catalogue(domain).items():
        fields = [
            set(re.findall(r"\{(\w+)\}", text))
            for text in (message.replace("month_name", "month"), translation)
        ]
        assert translation and fields[0] == fields[1], message


def test_every_name_cause_and_heading_is_translated():
    def events(kind):
        return [
            getattr(kind, "label", ""),
            *(label for each in kind.__subclasses__() for label in events(each)),
        ]

    named = [each.name for each in (*INDICES, *vars(figures).values()) if isinstance(each, Index | Figure)]
    assert unknown([*named, *SECTOR_NAMES.values(), *TABLES, *events(CorporateEvent)]) == ""
    headings = {*(f"{kind}.csv" for kind in COLUMNS), *(name for names in COLUMNS.values() for name in names)}
    assert headings <= set(catalogue("columns"))


def test_every_rule_and_reason_of_every_edition_is_translated():
    stage, texts = Stage().stocks(span(1, 12)).stock(688001).stock(688002), []
    for number in (*span(1, 12), 688001):
        stage.years(
            number, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], [1e11 * year for year in span(1, 6)], revenue=1e12
        )
    market = stage.market()
    stage.market = lambda: market
    for index in INDICES:
        for rules in {id(each): each for each in (index.rules, *index.practice.values())}.values():
            context = stage.context(index.code, incumbents=span(9, 13))
            context.parents = dict.fromkeys((each.code for each in INDICES), frozenset(context.pool[1:]))
            outcome = selection.select(
                rules, context, selection.Override(frozenset(), "on the official list of 2020-12-14")
            )
            texts += outcome.table["reason"].tolist()
            for verdicts in outcome.verdicts:
                texts += [verdicts.rule, *verdicts.columns()["threshold"]]
    assert len(set(texts)) > 50 and unknown(texts) == ""


def test_all_that_a_run_stores_for_clients_is_translated(computed):
    stored = (
        "SELECT reason FROM rolls UNION SELECT rule FROM verdicts UNION SELECT unnest(thresholds) FROM verdicts "
        "UNION SELECT cause FROM divisor_changes"
    )
    assert unknown(text for (text,) in sql(computed, stored)) == ""


@pytest.mark.parametrize(
    ("text", "chinese"),
    [
        ("9th in Materials, which has 12 seats", "原材料类排名第9，名额12个"),
        (
            "review 2020-06; 25th in the ranking, for 20 seats; outside the buffer, which ends at 24th",
            "2020-06定期调整；排名第25，名额20个；已在缓冲区（前24名）之外",
        ),
        ("fails: ROE (TTM) (0.01, needs > 0.05)", "不满足条件：滚动净资产收益率（数值为0.01，要求大于0.05）"),
        ("kept by the buffer or next in line", "因缓冲区规则或按排名递补而保留"),
        ("ranked too low (top 12 of sector 15)", "排名靠后（行业15的前12名）"),
        ("fails: member of SSE 180", "不满足条件：属于上证180样本"),
        ("fails: not excluded by the committee (loss; {0} (a))", "被指数委员会剔除（loss; {0} (a)）"),
        ("fails: my own rule", "不满足条件：my own rule"),
        ("Something else: with a colon; and more", "Something else: with a colon; and more"),
    ],
    ids=[
        "seat",
        "nested",
        "brackets",
        "released",
        "released",
        "released",
        "user's text",
        "own rule",
        "unknown",
    ],
)
def test_a_stored_text(text, chinese):
    assert (t.stored(text), translator("en").stored(text)) == (chinese, text)


def test_the_evening_message():
    closes = [ClosingLevel("000010", "SSE 180", 7606.969, -0.0123)]
    assert evening_text(date(2020, 5, 29), closes, "zh") == (
        "2020-05-29指数点位已发布。\n上证180（000010）：7,606.97，-1.23%"
    )


def test_files_for_programs_keep_their_columns_and_keywords_and_those_for_people_do_not(computed, tmp_path):
    asked = ("--index", "000043", "--date", "2023-12-08", "--language", "zh")
    cli(computed, "export", "--out", tmp_path, *asked)
    files, told = files_in(tmp_path), read(computed, "notices", *asked)
    assert {kind: list(table.columns) for kind, table in files.items()} == COLUMNS
    assert files["levels"]["name"].item() == "上证超级大盘"
    assert (
        "kept" in set(files["review"]["decision"]) and files["review"]["reason"].str.contains("排名第").any()
    )
    assert list(told["reason"]) == list(files["notices"]["reason"]) and set(told["status"]) == {"final"}
    book = openpyxl.load_workbook(tmp_path / "indices.xlsx")
    assert {"权重因子", "除数", "中证一级行业"} <= {cell.value for cell in book["收盘样本"][1]}
    assert {"保留", "备选"} <= {cell.value for cell in book["定期调整"]["F"]}
    assert read(computed, "status")["name"][0] == "SSE 180"
