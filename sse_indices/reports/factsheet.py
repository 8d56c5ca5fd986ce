"""The factsheet: each index's figures, gathered and rendered as one page that needs no network."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from math import isnan
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from sqlalchemy import Connection

from sse_indices.environment.files import write_atomically
from sse_indices.errors import DataError
from sse_indices.model.market import Market
from sse_indices.model.sectors import sector_name
from sse_indices.reports.charts import line_chart
from sse_indices.reports.contributions import attribution
from sse_indices.reports.history import PublishedHistory, sound_market
from sse_indices.reports.language import ENGLISH, Translator, translator
from sse_indices.reports.performance import TRADING_DAYS, drawdown, months_before, period_return, volatility
from sse_indices.reports.tracking import tracking_by_year, tracking_difference
from sse_indices.reports.valuation import valuation
from sse_indices.store import factsheets, queries
from sse_indices.store.configuration import read_configuration

_SERIES = ["level", "total_return", "net_return"]
_HOLDINGS_SHOWN, _CONTRIBUTORS_SHOWN, _YEARS_SHOWN = 10, 5, 6


def write_factsheet(
    connection: Connection,
    path: Path,
    indices: Sequence[str] = (),
    day: date | None = None,
    language: str = ENGLISH,
) -> None:
    """Write the factsheet as of the last close by `day`, and by default as of each index's last close."""
    t, market = translator(language), sound_market(connection)
    codes = {queries.index_code(connection, given) for given in indices}
    statuses = [
        row for row in queries.status(connection).records() if row["index_code"] in codes or not codes
    ]
    published = [status for status in statuses if status["date"]]
    if not published:
        raise DataError("No level is published yet. Run `sse-indices run` or `sse-indices demo` first.")
    first, last = min(row["start_date"] for row in published), max(row["date"] for row in published)
    if day and (day < first or market.calendar.on_or_before(day).date() > last):
        raise DataError(f"There is no level on {day}. The levels run from {first} to {last}.")
    started = [status for status in published if status["start_date"] <= (day or last)]
    sheets = [_sheet(connection, market, status, day, t) for status in started]
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"percent": _percent, "points": "{:,.2f}".format, "decimal": _decimal}
    pages.filters |= {"day": t.day, "name": t.name, "stored": t.stored}
    pages.globals["t"] = t
    page = pages.get_template("factsheet.html").render(
        sheets=sheets,
        waiting=[status for status in statuses if status not in started],
        # A hold on later days says nothing about an earlier factsheet.
        held=[row for row in statuses if row["blocked"] and (row["date"] or date.min) <= (day or last)],
        as_of=max(sheet["date"] for sheet in sheets),
        generated=read_configuration(connection).generated,
        trading_days=TRADING_DAYS,
    )
    write_atomically(path, page.encode())


def _percent(value: float, digits: int = 2, sign: str = "") -> str:
    return "–" if isnan(value) else f"{value:{sign}z.{digits}%}".replace("-", "−")


def _decimal(value: float, sign: str = "") -> str:
    return "–" if isnan(value) else f"{value:{sign}z,.2f}".replace("-", "−")


def _sheet(
    connection: Connection, market: Market, status: dict[str, Any], until: date | None, t: Translator
) -> dict[str, Any]:
    code = status["index_code"]
    levels = queries.levels(connection, [code], None, until).frame().set_index("date")[_SERIES]
    day, facts = levels.index[-1].date(), factsheets.index_facts(connection, code)
    official = market.table("official_levels")
    official = official[official["index_code"] == code].set_index("date")[_SERIES[:2]].reindex(levels.index)
    members = queries.constituents(connection, code, day).frame()
    members["sector"] = [sector_name(industry) for industry in members["industry_code"]]
    history, year_ago = PublishedHistory(connection, code, market), months_before(levels.index[-1], 12).date()
    stands = day < status["date"] and day <= (facts["valid_through"] or date.min)
    return (
        facts
        | status
        | {name: levels[name].iloc[-1] for name in _SERIES}
        | _lines(levels, official, t)
        | _performance(levels, official["level"], t)
        | _attribution(history, levels.index, members)
        | {
            "date": day,
            "next_effective": factsheets.next_effective(connection, code, day) or status["next_effective"],
            "awaiting_restatement": None if stands else status["awaiting_restatement"],
            "tracking": _tracking(levels, official, t),
            "valuation": valuation(history, day, day).iloc[-1].to_dict(),
            "members": len(members),
            "holdings": members.head(_HOLDINGS_SHOWN).to_dict("records"),
            "review": _review(connection, code, day),
            "findings": factsheets.recent_findings(
                connection, [code, *members["code"]], year_ago, day
            ).records(),
            "restated": factsheets.restated(connection, code, day),
        }
    )


def _lines(levels: pd.DataFrame, official: pd.DataFrame, t: Translator) -> dict[str, Any]:
    """Chart the levels and the drawdown. An official line is scaled to meet ours on their first common day."""
    lines, scaled = levels[_SERIES[:2]], False
    for name in official.columns[official.count() > 1]:
        ratio = (levels[name] / official[name]).dropna().iloc[0]
        lines, scaled = lines.assign(**{f"official_{name}": official[name] * ratio}), scaled or ratio != 1
    return {
        "chart": line_chart(lines, ",.0f", month=t.month),
        "official_scaled": scaled,
        "drawdown_chart": line_chart(
            drawdown(levels["level"]).to_frame("drawdown"), ".0%", intervals=2, month=t.month
        ),
    }


def _tracking(levels: pd.DataFrame, official: pd.DataFrame, t: Translator) -> dict[str, Any] | None:
    difference = tracking_difference(levels, official)
    if "level" not in difference:
        return None
    years = tracking_by_year(levels["level"], official["level"])
    pattern = ",.0f" if difference.abs().max().max() >= 10 else ".1f"
    return {
        "chart": line_chart(
            difference, pattern, intervals=4, finest=1 if pattern == ",.0f" else 0.1, month=t.month
        ),
        "since": difference.index[0],
        "years": years[-_YEARS_SHOWN:][::-1],
    }


def _performance(levels: pd.DataFrame, official: pd.Series, t: Translator) -> dict[str, Any]:
    first, last = levels.index[0], levels.index[-1]
    series = {name: levels[name] for name in _SERIES}
    if official.notna().any():
        series["official_level"] = official
    year_ago, over_a_year = months_before(last, 12), first < months_before(last, 12)
    periods = {
        t("1 month"): (months_before(last, 1), False),
        t("3 months"): (months_before(last, 3), False),
        t("Year to date"): (pd.Timestamp(last.year - 1, 12, 31), False),
        t("1 year"): (year_ago, False),
        t("3 years, p.a."): (months_before(last, 36), True),
        t("Since start, p.a.") if over_a_year else t("Since start"): (first, over_a_year),
    }
    price = levels["level"]
    falls, last_year = drawdown(price), price[price.index >= price.index[price.index <= year_ago].max()]
    return {
        "day_return": price.pct_change().iloc[-1],
        "returns": {
            label: {name: period_return(values, after, yearly=yearly) for name, values in series.items()}
            for label, (after, yearly) in periods.items()
        },
        "risk": {
            t("Volatility, 1 year"): volatility(last_year),
            t("Volatility since start"): volatility(price),
            t("Maximum drawdown"): falls.min(),
            t("Current drawdown"): falls.iloc[-1],
        },
    }


def _attribution(history: PublishedHistory, days: pd.Index, members: pd.DataFrame) -> dict[str, Any]:
    """The contributions of stocks and sectors over the last three months, sectors that have left included."""
    earlier = days[days <= months_before(days[-1], 3)]
    since = earlier[-1] if len(earlier) else days[0]
    stocks, sectors = (attribution(history, since.date(), days[-1].date(), by) for by in ("stock", "sector"))
    gave = stocks["contribution_bp"]
    shown = pd.concat(
        [stocks[gave > 0].head(_CONTRIBUTORS_SHOWN), stocks[gave < 0].tail(_CONTRIBUTORS_SHOWN)]
    )
    by_sector = pd.DataFrame(
        {
            "weight": members.groupby("sector")["weight"].sum(),
            "contribution_bp": sectors.groupby("name")["contribution_bp"].sum(),
        }
    )
    return {
        "contributors": shown.to_dict("records"),
        "contributors_since": since,
        "contributed_bp": gave.sum(),
        "sectors": by_sector.fillna(0.0).sort_values("weight", ascending=False).to_dict("index"),
    }


def _review(connection: Connection, code: str, day: date) -> dict[str, Any]:
    review = factsheets.review_in_force(connection, code, day)
    if review["first"]:
        return review
    rows = queries.review(connection, code, review["review"]).records()
    changes = {kind: [row for row in rows if row["decision"] == kind] for kind in ("added", "removed")}
    return review | changes | {"turnover": factsheets.turnover(connection, code, review["effective"])}
