"""Writes validation results as Data Docs: a page for each table's latest results, and a bounded history.

The library's pages load scripts, styles and a logo from the internet. Ours are the same pages without those.
"""

from __future__ import annotations

import html
import re
from copy import deepcopy
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from sse_indices.model.calendar import TIMEZONE
from sse_indices.model.tables import TABLES
from sse_indices.quality.findings import Severity
from sse_indices.quality.suites.own_suites import described
from sse_indices.quality.suites.validation_log import TableLog, Tally, ValidationLog

if TYPE_CHECKING:
    from great_expectations.core import ExpectationSuiteValidationResult, ExpectationValidationResult

PAGES_KEPT = 30
_STAMP = "%Y%m%dT%H%M%S.%fZ"
# The library escapes some text and not other. These characters pass through it as private-use ones.
_SPECIAL = "<>&\"'$"
_HIDDEN = {ord(c): 0xF8F0 + n for n, c in enumerate(_SPECIAL)}
_SHOWN = {hidden: f"&#{code};" for code, hidden in _HIDDEN.items()}
_SECTIONS = re.compile(
    r'(?P<overview><div id="section-1".*?)(?P<results><div id="section-2".*?)(?=<footer|</body>)', re.DOTALL
)
_OUTCOMES = ("faults", "warnings", "passed")
_OUTSIDE = re.compile(r"<script\b.*?</script>|</?(?:link|img|a)\b[^>]*>", re.DOTALL)
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title><style>{style}</style></head>
<body><nav><a href="index.html">Data Docs</a> / {title}</nav>{body}</body></html>
"""


def write_data_docs(folder: Path, log: ValidationLog) -> None:
    if not log.tables:
        return
    now = datetime.now(UTC)
    for table, results in log.tables.items():
        page = _page(table, f"<p>{_scope(results, now)}</p>{_sections(table, results, now)}")
        for name in (f"{table}.{now:{_STAMP}}.{_status(results)}", table):
            _write(folder / f"{name}.html", page)
        for path in _history(folder, table)[PAGES_KEPT:]:
            path.unlink(missing_ok=True)
    _write(folder / "index.html", _page("All tables", _index(folder)))


def _sections(table: str, log: TableLog, now: datetime) -> str:
    """Render faults, then warnings, then what passed. Each goes by itself, since the library orders by column."""
    from sse_indices.quality.suites.internals import rendered

    body = ""
    for heading, tallies in groupby(_worst_first(log), _outcome):
        parts = _SECTIONS.search(rendered(_suite_result(table, log, list(tallies), now)))
        if not parts:
            raise ValueError("Great Expectations rendered a page with no results on it.")
        body += f"<h2>{heading.capitalize()}</h2>{parts['results']}"
        overview = parts["overview"]
    return re.sub(r"\s+", " ", _OUTSIDE.sub("", body + overview)).translate(_SHOWN)


def _write(path: Path, page: str) -> None:
    draft = path.with_name("draft.tmp")
    draft.write_text(page, encoding="utf-8", errors="replace")
    draft.replace(path)


def _page(title: str, body: str) -> str:
    style = Path(__file__).with_name("data_docs.css").read_text(encoding="utf-8")
    return _PAGE.format(title=html.escape(title), style=style, body=body)


def _history(folder: Path, table: str) -> list[Path]:
    """Return a table's past pages, newest first."""
    return sorted(folder.glob(f"{table}.*Z.*.html"), reverse=True)


def _local(moment: datetime) -> str:
    return f"{moment.astimezone(ZoneInfo(TIMEZONE)):%Y-%m-%d %H:%M}"


def _outcome(tally: Tally) -> str:
    if tally.verdict.result.success:
        return "passed"
    return "warnings" if tally.verdict.severity is Severity.WARNING else "faults"


def _status(results: TableLog) -> str:
    return min(map(_outcome, results.checks.values()), key=_OUTCOMES.index)


def _worst_first(results: TableLog) -> list[Tally]:
    return sorted(results.checks.values(), key=lambda tally: _OUTCOMES.index(_outcome(tally)))


def _scope(results: TableLog, now: datetime) -> str:
    days = f", dated {min(results.days)} to {max(results.days)}" if results.days else ""
    unmet = [tally.verdict for tally in _worst_first(results) if not tally.verdict.result.success]
    failed = html.escape(", ".join(f"{verdict.check} ({verdict.severity})" for verdict in unmet) or "none")
    return (
        f"{results.rows:,} rows{days}, validated on {_local(now)} Shanghai time. <strong>Failed: {failed}.</strong> "
        "A warning stops nothing. <code>sse-indices findings</code> lists every case, and says whether "
        "it holds an index, is set aside or was released."
    )


def _index(folder: Path) -> str:
    def link(path: Path) -> str:
        stamp, status = path.stem.partition(".")[2].rsplit(".", 1)
        moment = datetime.strptime(stamp, _STAMP).replace(tzinfo=UTC)
        return f'<a class="{status}" href="{path.name}">{_local(moment)}: {status}</a>'

    rows = [
        f'<tr><td><a href="{table}.html">{table}</a></td><td>{link(pages[0])}</td>'
        f'<td class="earlier">{" ".join(map(link, pages[1:]))}</td></tr>'
        for table in TABLES
        if (pages := _history(folder, table))
    ]
    return (
        "<p>Each input table's results from Great Expectations. Times are Shanghai's.</p>"
        f"<table><tr><th>Table</th><th>Latest</th><th>Earlier</th></tr>{''.join(rows)}</table>"
    )


def _suite_result(
    table: str, log: TableLog, shown: list[Tally], now: datetime
) -> ExpectationSuiteValidationResult:
    import great_expectations as gx
    from great_expectations.core import ExpectationSuiteValidationResult

    tallies = _worst_first(log)
    met = sum(bool(tally.verdict.result.success) for tally in tallies)
    return ExpectationSuiteValidationResult(
        success=met == len(tallies),
        results=[_result(tally) for tally in shown],
        suite_name=table,
        statistics={
            "evaluated_expectations": len(tallies),
            "successful_expectations": met,
            "unsuccessful_expectations": len(tallies) - met,
            "success_percent": 100 * met / len(tallies),
        },
        meta={
            "great_expectations_version": gx.__version__,
            "run_id": gx.RunIdentifier("sse-indices", now),
            "batch_spec": {"data_asset_name": table},
        },
    )


def _result(tally: Tally) -> ExpectationValidationResult:
    from great_expectations.core import ExpectationValidationResult

    check, severity, result = tally.verdict
    configuration: Any = deepcopy(result.expectation_config)
    configuration.description = _as_text(f"{check} ({severity}): {described(result.expectation)}")
    configuration.notes = None
    figures = {name: result.result[name] for name in ("observed_value", "details") if name in result.result}
    if isinstance(observed := figures.get("observed_value"), list):
        figures["observed_value"] = ", ".join(map(str, observed[:100]))
    figures |= {"element_count": tally.tested, "unexpected_count": min(tally.failed, tally.tested)}
    if tally.tested and "unexpected_count" in result.result:
        figures["unexpected_percent"] = 100 * figures["unexpected_count"] / tally.tested
    figures["partial_unexpected_list"] = tally.cases
    return ExpectationValidationResult(result.success, configuration, _as_text(figures))


def _as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {_as_text(key): _as_text(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_text(each) for each in value[:100]]
    return value.translate(_HIDDEN) if isinstance(value, str) else value
