"""Steps that say which stocks an index may draw on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from sse_indices.model.market import TEXT
from sse_indices.review.arguments import Arguments
from sse_indices.review.context import Figure, SelectionContext, Verdicts
from sse_indices.review.measures.facts import whole_market
from sse_indices.review.measures.security_status import decisions_of, in_force

STAR_PREFIXES = ("688", "689")


def _dates(days: pd.Series) -> pd.Series:
    return pd.Series(days.to_numpy().astype("datetime64[D]").astype(str), days.index, dtype=TEXT)


def _listed_for(context: SelectionContext, months: int) -> pd.Series:
    listed = context.facts.securities["list_date"].reindex(context.pool)
    return listed + pd.DateOffset(months=months) <= context.facts.review.cut_off


@dataclass(frozen=True)
class AShares:
    """Listed, trading, not ST and not suspended from listing. A stock listed for under `months` needs
    to rank in the market's `unless_top` by `size` and to be `top_months` old, or to be a member already.
    With `keep_st`, ST stocks are in, and a member that turns ST stays."""

    size: Figure
    months: int = 3
    unless_top: int = 18
    keep_st: bool = False
    top_months: int = 0

    def __post_init__(self) -> None:
        Arguments(self).figures("size")
        Arguments(self).counts("months", "unless_top", least=0)

    def apply(self, context: SelectionContext) -> None:
        facts = context.facts
        listed, delisted = facts.securities["list_date"], facts.securities["delist_date"]
        gone = delisted <= facts.as_of
        status = ("listed " + _dates(listed)).mask(gone, "delisted " + _dates(delisted))
        bounds = f"listed by {facts.known_by:%Y-%m-%d}, not delisted by {facts.as_of:%Y-%m-%d}"
        context.keep(Verdicts("listed", (listed <= facts.known_by) & ~gone, status, bounds))

        pool = context.pool
        st_names, days = facts.st_names.reindex(pool), facts.averages["days"].reindex(pool).fillna(0.0)
        spells = whole_market(facts).table("listing_suspensions")
        spells = pd.concat([in_force(spells, facts.known_by), in_force(spells, facts.as_of)])
        suspended = pd.Series(pool.isin(spells["code"]), pool)
        ranks = context.ranks(context.values(self.size))
        large = (ranks <= self.unless_top) & _listed_for(context, self.top_months)
        seasoned = _listed_for(context, self.months) | large | pool.isin(context.incumbents)
        names = st_names.fillna(facts.names)
        not_st = Verdicts("not ST", st_names.isna(), names, "no special treatment in the name")
        context.keep(
            *([] if self.keep_st else [not_st]),
            Verdicts("not suspended from listing", ~suspended),
            Verdicts(
                f"listed for {self.months} months",
                seasoned,
                status,
                f"or in the top {self.unless_top} by {self.size.name}",
                ranks,
            ),
            Verdicts("traded in the window", days > 0, days, "> 0 days"),
        )


@dataclass(frozen=True)
class Board:
    """The stocks of one board: `main` or `STAR`."""

    name: Literal["main", "STAR"]

    def __post_init__(self) -> None:
        if self.name not in ("main", "STAR"):
            raise ValueError(f"Board takes 'main' or 'STAR', not {self.name!r}")

    def has(self, code: str) -> bool:
        return code.startswith(STAR_PREFIXES) == (self.name == "STAR")

    def apply(self, context: SelectionContext) -> None:
        passed = pd.Series(map(self.has, context.pool), context.pool, dtype=bool)
        context.keep(Verdicts(f"on the {self.name} board", passed))


@dataclass(frozen=True)
class StarMarket:
    """STAR stocks need `months` of listing. With None they are left out."""

    months: int | None

    def __post_init__(self) -> None:
        check = Arguments(self)
        check.counts(*check.given("months"), least=0)

    def apply(self, context: SelectionContext) -> None:
        star = context.pool.str.startswith(STAR_PREFIXES)
        listed = "listed " + _dates(context.facts.securities["list_date"].reindex(context.pool[star]))
        if self.months is None:
            context.keep(Verdicts("not on the STAR market", pd.Series(False, listed.index)))
        else:
            passed = _listed_for(context, self.months)[star]
            context.keep(Verdicts(f"STAR stock listed for {self.months} months", passed, listed))


@dataclass(frozen=True)
class NotExcluded:
    """Drops the stocks that the committee excludes on the effective day, or has removed since the cut-off."""

    def apply(self, context: SelectionContext) -> None:
        reasons = self.reasons(context)
        reasons = reasons[reasons.index.isin(context.pool)]
        if not reasons.empty:
            context.keep(Verdicts("not excluded by the committee", pd.Series(False, reasons.index), reasons))

    def reasons(self, context: SelectionContext) -> pd.Series:
        """Return the committee's reason for each stock that it bars, by code."""
        facts = context.facts
        if whole_market(facts).table("decisions").empty:
            return pd.Series(dtype=TEXT)
        excluded = in_force(
            decisions_of(whole_market(facts), context.index_code, "exclude"), facts.review.effective
        )
        removed = decisions_of(whole_market(facts), context.index_code, "remove", "replace")
        lasting = (removed["start_date"] > facts.review.cut_off) | (
            removed["end_date"] >= facts.review.effective
        )
        barred = pd.concat([excluded, removed[lasting & (removed["start_date"] <= facts.as_of)]])
        return barred.drop_duplicates("code").set_index("code")["reason"]


@dataclass(frozen=True)
class Classified:
    """Drops the stocks with no industry. Without `required` they stay in, as a group of their own."""

    required: bool = True

    def apply(self, context: SelectionContext) -> None:
        industries = context.facts.industries.reindex(context.pool)
        if missing := list(industries.index[industries.isna()]):
            treated = "left out" if self.required else "counted as a sector of their own"
            context.warnings.append(
                f"No industry, so {treated} until the committee gives one: {', '.join(missing)}"
            )
        if self.required:
            context.keep(Verdicts("has an industry", industries.notna(), industries))
