"""The figures that screens, ranks and weights are made of."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sse_indices.calc.index_shares import FREE_FLOAT, tiered_shares
from sse_indices.model.market import TEXT
from sse_indices.model.sectors import SECTOR_NAMES
from sse_indices.review.arguments import Arguments, are_numbers, is_count
from sse_indices.review.context import Figure, SelectionContext, Verdicts
from sse_indices.review.measures import returns
from sse_indices.review.measures.accounts import Accounts
from sse_indices.review.measures.averages import YIELD_YEARS
from sse_indices.review.measures.facts import Facts
from sse_indices.review.measures.security_status import (
    ELEVEN_SECTORS_FROM,
    csi_sectors,
    sectors,
    sectors_until_2021,
)


def _average(name: str, column: str) -> Figure:
    return Figure(name, lambda context: context.facts.averages[column])


def _from_facts(name: str, compute: Callable[[Facts], pd.Series]) -> Figure:
    """Make a figure that is the same for every index, and so is cached under its name."""
    return Figure(name, lambda context: context.facts.once(name, compute))


def _from_accounts(name: str, compute: Callable[[Accounts], pd.Series]) -> Figure:
    return _from_facts(name, lambda facts: compute(facts.accounts))


def _from_industries(name: str, classify: Callable[[pd.Series], pd.Series]) -> Figure:
    return Figure(
        name, lambda context: context.facts.once(classify, lambda facts: classify(facts.industries))
    )


def _positive(values: pd.Series) -> pd.Series:
    return values.where(values > 0)


def _mean(years: list[pd.Series]) -> pd.Series:
    return pd.Series(np.mean([year.to_numpy() for year in years], axis=0), years[0].index)


def _rose(years: np.ndarray) -> np.ndarray:
    """Flag the years that are higher than the one before, by more than float noise."""
    now, before = years[:, :-1], years[:, 1:]
    rose: np.ndarray = now - before > 1e-9 * np.abs(before)
    return rose


def _dividend_rose(accounts: Accounts) -> np.ndarray:
    rose: np.ndarray = _rose(accounts.dividends) & (accounts.dividends[:, 1:] > 0)
    return rose


def _dividend_uncut(accounts: Accounts) -> np.ndarray:
    now, before = accounts.dividends[:, :-1], accounts.dividends[:, 1:]
    uncut: np.ndarray = (now >= before * (1 - 1e-9)) & (before > 0)
    return uncut


def _profit_growth(accounts: Accounts) -> pd.Series:
    now, before = accounts.trailing_pair(("net_profit", 0), ("net_profit", 1))
    return (now - before) / _positive(before.abs())


def _research_intensity(accounts: Accounts) -> pd.Series:
    spent, earned = accounts.trailing_pair(("rd_expense", 0), ("revenue", 0))
    return spent / _positive(earned)


def _tiered_cap(facts: Facts) -> pd.Series:
    caps, fine = (
        facts.averages[["total_cap", "free_float_cap"]].dropna(),
        FREE_FLOAT.fine_tiers(facts.review.effective),
    )
    caps = caps[caps["total_cap"] >= 1]
    tiered = [tiered_shares(whole, part, fine=fine) for whole, part in caps.to_numpy().tolist()]
    return pd.Series(tiered, caps.index, dtype=float).reindex(facts.codes)


def _set(values: pd.Series | None, name: str) -> pd.Series:
    if values is None:
        raise ValueError(f"{name} is known only when the members are weighted")
    return values


total_cap = _average("average total cap", "total_cap")
negotiable_cap = _average("average negotiable cap", "negotiable_cap")
free_float_cap = _average("average free-float cap", "free_float_cap")
tiered_cap = _from_facts("average tiered free-float cap", _tiered_cap)
company_cap = _average("average cap of all shares", "company_cap")
trading_value = _average("average trading value", "trading_value")
turnover_ratio = _average("average turnover ratio", "turnover_ratio")

sector = _from_industries("sector", sectors)
csi_sector = _from_industries("sector", csi_sectors)
sector_until_2021 = _from_industries("sector", sectors_until_2021)
sector_of_the_day = Figure(
    "sector",
    lambda context: (
        csi_sector if context.facts.review.effective.date() >= ELEVEN_SECTORS_FROM else sector_until_2021
    ).compute(context),
)
industry_group = Figure("industry group", lambda context: context.facts.industries.str[:4])
sub_industry = Figure("sub-industry", lambda context: context.facts.industries)
province = Figure("province", lambda context: context.facts.provinces)
equal = Figure("number of stocks", lambda context: pd.Series(1.0, context.pool))

revenue = _from_accounts("revenue", lambda a: a.trailing("revenue"))
net_profit = _from_accounts("net profit", lambda a: a.trailing("net_profit"))
equity = _from_accounts("equity", lambda a: a.latest("equity"))
roe = _from_accounts("ROE", lambda a: a.annual("net_profit") / _positive(a.annual("equity")))
trailing_roe = _from_accounts("ROE (TTM)", lambda a: a.trailing("net_profit") / _positive(a.latest("equity")))
profit_growth = _from_accounts("profit growth", _profit_growth)
research_intensity = _from_accounts("R&D over revenue", _research_intensity)
earnings_yield = replace(net_profit / company_cap, name="E/P (TTM)")
paying_years = _from_accounts("consecutive years with a dividend", lambda a: a.years_paid)
rising_dividend_years = _from_accounts(
    "consecutive years of dividend increases", lambda a: a.run_length(_dividend_rose(a))
)
uncut_dividend_years = _from_accounts(
    "consecutive years with a dividend that is not lower", lambda a: a.run_length(_dividend_uncut(a))
)
rising_profit_years = _from_accounts(
    "consecutive years of rising net profit", lambda a: a.run_length(_rose(a.profits))
)

# On the weight date.
index_cap = Figure("free-float adjusted cap", lambda context: _set(context.index_caps, "index_cap"))
selection_score = Figure("score", lambda context: _set(context.scores, "selection_score"))
closing_company_cap = Figure(
    "total cap on the weight date",
    lambda context: context.facts.closes(context.pool) * context.facts.shares["total_shares"],
)


def _over(years: int, name: str) -> str:
    return f"last year's {name}" if years == 1 else f"{years}-year average {name}"


def payout_ratio(years: int = 1) -> Figure:
    Arguments("payout_ratio", years=years).counts("years")
    return _from_accounts(_over(years, "payout ratio"), lambda a: _mean([a.payout(b) for b in range(years)]))


def annual_dividend(years: int = 1) -> Figure:
    Arguments("annual_dividend", years=years).counts("years")
    return _from_accounts(_over(years, "dividend"), lambda a: _mean([a.dividend(b) for b in range(years)]))


def _yield_of_year(facts: Facts, back: int) -> pd.Series:
    end = facts.review.cut_off - pd.DateOffset(years=back)
    cash = facts.accounts.cash_gone_ex(end - pd.DateOffset(years=1), end)
    return (cash / facts.averages[f"company_cap_{back}" if back else "company_cap"]).mask(cash == 0, 0.0)


def dividend_yield(years: int = 1) -> Figure:
    """Cash that went ex in a window's year over that year's average cap. Up to three years."""
    sound = is_count(years) and years <= YIELD_YEARS
    Arguments("dividend_yield", years=years).require("years", sound, f"from 1 to {YIELD_YEARS}")
    return _from_facts(
        _over(years, "dividend yield"), lambda facts: _mean([_yield_of_year(facts, b) for b in range(years)])
    )


def dividend_growth(years: int) -> Figure:
    """Annualised over `years`, or over as many as the unbroken run of payments allows."""
    Arguments("dividend_growth", years=years).counts("years")

    def compute(accounts: Accounts) -> pd.Series:
        span = (accounts.years_paid - 1).clip(upper=years)
        growth = pd.Series(np.nan, span.index)
        for back in range(1, years + 1):
            ratio = accounts.dividend() / _positive(accounts.dividend(back))
            growth = growth.mask(span == back, ratio ** (1 / back) - 1)
        return growth

    return _from_accounts(f"{years}-year dividend growth", compute)


def _from_prices(name: str, months: int, compute: Callable[[Facts], pd.Series]) -> Figure:
    def values(context: SelectionContext) -> pd.Series:
        context.expect_prices(months)
        return context.facts.once(name, lambda facts: compute(facts).reindex(facts.codes))

    return Figure(name, values)


def volatility(months: int = 12) -> Figure:
    """The standard deviation of daily total returns up to the cut-off, as a yearly figure."""
    Arguments("volatility", months=months).counts("months")
    return _from_prices(f"{months}-month volatility", months, lambda facts: returns.volatility(facts, months))


def momentum(months: int = 12, skip: int = 0) -> Figure:
    """The total return of the `months` to the cut-off, without the last `skip` of them."""
    check = Arguments("momentum", months=months, skip=skip)
    check.counts("months")
    check.require("skip", is_count(skip, 0) and skip < months, f"a whole number from 0 to {months - 1}")
    name = f"{months}-month momentum" + f" without the last {skip}" * bool(skip)
    return _from_prices(name, months, lambda facts: returns.momentum(facts, months, skip))


def beta(months: int = 12) -> Figure:
    """The slope of daily total returns on those of all stocks, each weighted by its average total cap."""
    Arguments("beta", months=months).counts("months")
    return _from_prices(f"{months}-month beta", months, lambda facts: returns.beta(facts, months))


def labels_of(figure: Figure, given: str | Iterable[str]) -> list[str]:
    """Return the labels as `figure` gives them. A sector may be given by its name, and becomes its two digits."""
    labels = [given] if isinstance(given, str) else list(given)
    if figure not in (sector, csi_sector, sector_until_2021, sector_of_the_day):
        return labels
    labels = [str(label) for label in labels]
    known = {name.casefold(): digits for digits, name in SECTOR_NAMES.items()}
    if unknown := [label for label in labels if not label.isdigit() and label.casefold() not in known]:
        raise ValueError(f"There is no sector {unknown[0]!r}. There are: {', '.join(SECTOR_NAMES.values())}.")
    if figure in (sector, sector_until_2021) and "real estate" in map(str.casefold, labels):
        raise ValueError("This figure counts real estate as Financials. Use csi_sector to tell them apart.")
    return [known.get(label.casefold(), label) for label in labels]


def _check_parts(name: str, figures: Collection[Figure]) -> None:
    Arguments(name, figures=figures).require("figures", len(figures) > 0, "one or more")
    for figure in figures:
        Arguments(name, each=figure).figures("each")


def _note(context: SelectionContext, figure: Figure, values: pd.Series, ranks: pd.Series, use: str) -> None:
    """Leave the parts of a rank or score on record, so that the whole can be explained."""
    context.record(Verdicts(figure.name, pd.Series(True, values.index), values, use, ranks))


def rank_sum(*figures: Figure) -> Figure:
    """The sum of each stock's ranks among those still in the running."""
    _check_parts("rank_sum", figures)

    def compute(context: SelectionContext) -> pd.Series:
        total = pd.Series(0.0, context.pool)
        for figure in figures:
            values = context.values(figure)
            ranks = context.ranks(values, lowest_first=figure.lowest_first)
            _note(context, figure, values, ranks, "its rank counts toward the rank sum")
            total = total + ranks
        return total

    return Figure("rank sum", compute, lowest_first=True)


def score(*figures: Figure, weights: Collection[float] | None = None) -> Figure:
    """The weighted mean of percentile ranks, in (0, 1]. A missing figure is left out of the mean."""
    _check_parts("score", figures)
    sound = weights is None or (are_numbers(weights) and len(weights) == len(figures))
    Arguments("score", weights=weights).require("weights", sound, "one number for each figure")

    def compute(context: SelectionContext) -> pd.Series:
        total, counted = pd.Series(0.0, context.pool), pd.Series(0.0, context.pool)
        for figure, weight in zip(figures, weights or [1.0] * len(figures), strict=True):
            values = context.values(figure)
            # Equal figures share a percentile: a tie-break here would count size a second time.
            percentile = values.rank(pct=True, ascending=not figure.lowest_first)
            ranks = values.rank(method="min", ascending=figure.lowest_first)
            _note(context, figure, values, ranks, "its percentile counts toward the score")
            total, counted = total + weight * percentile.fillna(0.0), counted + weight * percentile.notna()
        return total / _positive(counted)

    return Figure("score", compute)


def grouped(name: str, label: Figure, groups: Mapping[str, Collection[str]], *, others: str) -> Figure:
    """Coarser labels: each of `groups` gathers some values of `label`, and the rest are `others`."""
    Arguments("grouped", label=label).figures("label")
    group_of = {member: group for group, members in groups.items() for member in labels_of(label, members)}

    def compute(context: SelectionContext) -> pd.Series:
        labels = context.values(label)
        named = labels.map(group_of)
        return named.astype(TEXT).fillna(others).where(labels.notna())

    return Figure(name, compute)


def per_group(groups: Figure, figures: Mapping[str, Figure]) -> Figure:
    """A figure of its own for each group, worked out among that group's stocks alone."""
    Arguments("per_group", groups=groups).figures("groups")
    _check_parts("per_group", figures.values())
    figures = dict(zip(labels_of(groups, figures), figures.values(), strict=True))

    def compute(context: SelectionContext) -> pd.Series:
        pool, labels, parts = context.pool, context.values(groups), []
        for label, figure in figures.items():
            context.pool = pool[(labels == label).to_numpy()]
            parts.append(context.values(figure))
        context.pool = pool
        return pd.Series(pd.concat(parts))

    first = next(iter(figures.values()))
    return Figure(first.name, compute, first.lowest_first)
