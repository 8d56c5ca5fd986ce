"""The factsheet: each index's figures, gathered and rendered as one page that needs no network."""

from __future__ import annotations

from collections.abc import Sequence
from math import isnan
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from sqlalchemy import Connection

from sse_indices.environment.files import write_atomically
from sse_indices.errors import DataError
from sse_indices.reports.charts import line_chart
from sse_indices.reports.performance import TRADING_DAYS, drawdown, months_before, period_return, volatility
from sse_indices.reports.tracking import tracking_by_year, tracking_difference
from sse_indices.review.measures.security_status import csi_sectors
from sse_indices.store import factsheets, queries
from sse_indices.store.configuration import read_configuration
from sse_indices.store.stored_market import read_table

_SECTORS = {
    "10": "Energy",
    "15": "Materials",
    "20": "Industrials",
    "25": "Consumer discretionary",
    "30": "Consumer staples",
    "35": "Health care",
    "40": "Financials",
    "45": "Information technology",
    "50": "Communication services",
    "55": "Utilities",
    "60": "Real estate",
}
_SERIES = ["level", "total_return", "net_return"]
_HOLDINGS_SHOWN, _CONTRIBUTORS_SHOWN, _YEARS_SHOWN = 10, 5, 6


def write_factsheet(connection: Connection, path: Path, indices: Sequence[str] = ()) -> None:
    codes = {queries.index_code(connection, given) for given in indices}
    statuses = [
        row for row in queries.status(connection).records() if row["index_code"] in codes or not codes
    ]
    official = read_table(connection, "official_levels", sound_only=True)
    sheets = [_sheet(connection, status, official) for status in statuses if status["date"]]
    if not sheets:
        raise DataError("No level is published yet. Run `sse-indices run` or `sse-indices demo` first.")
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"percent": _percent, "points": "{:,.2f}".format, "day": lambda d: f"{d.day} {d:%b %Y}"}
    pages.filters["basis_points"] = _basis_points
    page = pages.get_template("factsheet.html").render(
        sheets=sheets,
        waiting=[status for status in statuses if not status["date"]],
        as_of=max(sheet["date"] for sheet in sheets),
        generated=read_configuration(connection).generated,
        trading_days=TRADING_DAYS,
    )
    write_atomically(path, page.encode())


def _percent(value: float, digits: int = 2, sign: str = "") -> str:
    return "–" if isnan(value) else f"{value:{sign}z.{digits}%}".replace("-", "−")


def _basis_points(value: float, sign: str = "") -> str:
    return "–" if isnan(value) else f"{value:{sign}z,.2f}".replace("-", "−")


def _sheet(connection: Connection, status: dict[str, Any], official: pd.DataFrame) -> dict[str, Any]:
    code = status["index_code"]
    levels = queries.levels(connection, [code]).frame().set_index("date")[_SERIES]
    official = official[official["index_code"] == code].set_index("date")[_SERIES[:2]].reindex(levels.index)
    members = queries.constituents(connection, code, status["date"]).frame()
    sectors = csi_sectors(members["industry_code"].astype("str")).map(_SECTORS).fillna("Unclassified")
    year_ago = months_before(levels.index[-1], 12).date()
    return (
        factsheets.index_facts(connection, code)
        | status
        | _lines(levels, official)
        | _performance(levels, official["level"])
        | _contributors(connection, code, levels["level"])
        | {
            "net_return": levels["net_return"].iloc[-1],
            "tracking": _tracking(levels, official),
            "members": len(members),
            "holdings": members.assign(sector=sectors).head(_HOLDINGS_SHOWN).to_dict("records"),
            "sectors": members["weight"].groupby(sectors).sum().sort_values(ascending=False).to_dict(),
            "review": _review(connection, code, status),
            "findings": factsheets.recent_findings(
                connection, [code, *members["code"]], year_ago, status["date"]
            ).records(),
            "restated": factsheets.restated(connection, code),
        }
    )


def _lines(levels: pd.DataFrame, official: pd.DataFrame) -> dict[str, Any]:
    """An official line that starts elsewhere is scaled to meet ours on their first common day."""
    lines, scaled = levels[_SERIES[:2]], False
    for name in official.columns[official.count() > 1]:
        ratio = (levels[name] / official[name]).dropna().iloc[0]
        lines, scaled = lines.assign(**{f"official_{name}": official[name] * ratio}), scaled or ratio != 1
    return {
        "chart": line_chart(lines, ",.0f"),
        "official_scaled": scaled,
        "drawdown_chart": line_chart(drawdown(levels["level"]).to_frame("drawdown"), ".0%", intervals=2),
    }


def _tracking(levels: pd.DataFrame, official: pd.DataFrame) -> dict[str, Any] | None:
    difference = tracking_difference(levels, official)
    if "level" not in difference:
        return None
    years = tracking_by_year(levels["level"], official["level"])
    pattern = ",.0f" if difference.abs().max().max() >= 10 else ".1f"
    return {
        "chart": line_chart(difference, pattern, intervals=4, finest=1 if pattern == ",.0f" else 0.1),
        "since": difference.index[0],
        "years": years[-_YEARS_SHOWN:][::-1],
    }


def _performance(levels: pd.DataFrame, official: pd.Series) -> dict[str, Any]:
    first, last = levels.index[0], levels.index[-1]
    series = {
        "Price": levels["level"],
        "Total return": levels["total_return"],
        "Net return": levels["net_return"],
    }
    if official.notna().any():
        series["Official price"] = official
    year_ago, over_a_year = months_before(last, 12), first < months_before(last, 12)
    periods = {
        "1 month": (months_before(last, 1), False),
        "3 months": (months_before(last, 3), False),
        "Year to date": (pd.Timestamp(last.year - 1, 12, 31), False),
        "1 year": (year_ago, False),
        "3 years, p.a.": (months_before(last, 36), True),
        "Since start, p.a." if over_a_year else "Since start": (first, over_a_year),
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
            "Volatility, 1 year": volatility(last_year),
            "Volatility since start": volatility(price),
            "Maximum drawdown": falls.min(),
            "Current drawdown": falls.iloc[-1],
        },
    }


def _contributors(connection: Connection, code: str, price: pd.Series) -> dict[str, Any]:
    earlier = price.index[price.index <= months_before(price.index[-1], 3)]
    since = earlier[-1] if len(earlier) else price.index[0]
    moves = factsheets.contributions(connection, code, since.date()).records()
    moves = [move | {"share": move["points"] / price[since]} for move in moves]
    best = [move for move in moves if move["points"] > 0][:_CONTRIBUTORS_SHOWN]
    worst = [move for move in moves if move["points"] < 0][-_CONTRIBUTORS_SHOWN:]
    return {"contributors": best + worst, "contributors_since": since}


def _review(connection: Connection, code: str, status: dict[str, Any]) -> dict[str, Any]:
    review = factsheets.review_in_force(connection, code, status["date"])
    if review["first"]:
        return review
    rows = queries.review(connection, code, review["review"]).records()
    changes = {kind: [row for row in rows if row["decision"] == kind] for kind in ("added", "removed")}
    return review | changes | {"turnover": factsheets.turnover(connection, code, review["effective"])}
