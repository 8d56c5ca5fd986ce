"""Warnings of members that leave on one name row, and of reviews that turn on doubtful figures."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sse_indices.model.market import Market, price_free
from sse_indices.model.timeline import date_of, day_numbers
from sse_indices.quality.audit.period import AuditedPeriod, named
from sse_indices.quality.audit.weights import share_changes
from sse_indices.quality.findings import Finding, Severity, fingerprint
from sse_indices.quality.rules import fold
from sse_indices.quality.tables import financials, shares
from sse_indices.review.measures.security_status import name_history

# In tolerances: the weight from which a member counts as large.
_LARGE = 2.0
# An ST stock leaves in the month after its name changes.
_LEAVES_WITHIN = 62
# How many days before its weight date a doubtful figure can have become known and still decide a review.
_LOOK_BACK = {"financials": 3 * 365, "shares": 365}


@price_free
def _st_names(market: Market) -> list[tuple[int, str, str]]:
    """The day number, code and name of each row with which a stock becomes ST."""
    names = market.derived(name_history).rows
    turns = names[names["st"] & ~names.groupby("code")["st"].shift(fill_value=False)]
    return list(zip(day_numbers(turns["start_date"]).tolist(), turns["code"], turns["name"], strict=True))


@price_free
def _doubtful_figures(market: Market) -> dict[str, list[tuple[int, str, str]]]:
    """For each stock: the day number, table and description of each figure that the checks warn of."""
    found: dict[str, list[tuple[int, str, str]]] = {}
    reports = market.table("financials").dropna(subset="period_end")
    reports = reports[financials.has_odd_figure(reports)]
    days = day_numbers(financials.public_day(reports)).tolist()
    for day, code, end in zip(days, reports["code"], reports["period_end"], strict=True):
        found.setdefault(code, []).append(
            (day, "financials", f"its report to {end:%Y-%m-%d} has an odd figure")
        )
    changes = market.derived(share_changes)
    changes = changes[fold(changes["a_shares"] / changes["a_shares_before"]) > shares.LARGE_CHANGE]
    for day, code in zip(changes["day"].tolist(), changes["code"], strict=True):
        found.setdefault(code, []).append((day, "shares", f"its shares jumped on {date_of(day):%Y-%m-%d}"))
    return found


def audit_membership(audited: AuditedPeriod) -> Iterator[Finding]:
    yield from _st_members(audited)
    if audited.first_row == 1 and not audited.period.first:
        yield from _review(audited)


def _st_members(audited: AuditedPeriod) -> Iterator[Finding]:
    """Warn on the day of the name row, and again on the day on which the member leaves for it."""
    days, market = audited.days, audited.calculator.market
    named_st = [each for each in market.derived(_st_names) if each[1] in audited.columns]
    named_st = [each for each in named_st if days[0] - _LEAVES_WITHIN <= each[0] <= days[-1]]
    if not named_st or audited.period.rules.keeps_st:
        return
    changes = audited.calculator.changes(audited.index, audited.period)
    exits = {change.leaver: day_numbers(change.day) for change in changes if change.cause == "ST"}
    for day, code, name in named_st:
        for when, verb in ((day, "will take"), (exits.get(code, 0), "takes")):
            row = int(days.searchsorted(when))
            weight = audited.weights[row - 1, audited.columns[code]] * (audited.first_row <= row < len(days))
            if weight > _LARGE * audited.tolerance and not _halted_before(market, code, day):
                today = audited.result.days[row].date()
                message = (
                    f"{today}, {code}: one row of names, which calls it {name} from {date_of(day):%Y-%m-%d}, "
                    f"{verb} {weight:.1%} out of {audited.index.name}. Check that it is really ST"
                )
                digest = fingerprint(code, today, name)
                yield Finding("names", "st_member", Severity.WARNING, today, code, message, digest)


def _halted_before(market: Market, code: str, day: int) -> bool:
    """Whether the stock was halted on the eve of `day`, as the exchange does before one becomes ST."""
    eve = market.calendar.before(date_of(day))
    return not (market.bars(eve, eve, [code])["volume"] > 0).any()


def _review(audited: AuditedPeriod) -> Iterator[Finding]:
    """Name the entrants and leavers that have a figure which the checks warn of."""
    index, name, known = audited.index, audited.period.review.name, day_numbers(audited.period.weight_date)
    decisions = audited.calculator.selection(index, name)["decision"]
    turned = decisions[np.isin(decisions.to_numpy(), ("added", "removed"))]
    doubtful, today = audited.calculator.market.derived(_doubtful_figures), audited.result.days[1].date()
    for table, look_back in _LOOK_BACK.items():
        stocks = {
            code: f"{code} is {decision} and {what}"
            for code, decision in turned.items()
            for day, source, what in doubtful.get(str(code), ())
            if source == table and 0 <= known - day <= look_back
        }
        if stocks and (table == "shares" or table in index.needs):
            message = f"{today}: review {name} of {index.name} may turn on doubtful figures: {named(stocks.values())}"
            digest = fingerprint(index.code, name, *stocks)
            yield Finding(table, "doubtful_review", Severity.WARNING, today, None, message, digest)
