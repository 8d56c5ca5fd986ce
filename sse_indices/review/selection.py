"""Run one edition's steps at one review, and say what became of each stock."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sse_indices.errors import DataError
from sse_indices.model.market import TEXT
from sse_indices.review.context import SelectionContext, Verdicts
from sse_indices.review.definition import Rules
from sse_indices.review.steps.universe import NotExcluded

MEMBER_DECISIONS = ("added", "kept")
SELECTION_COLUMNS = ["decision", "rank", "score", "reason"]
MEMBER_RULE = "member after the review"
PROTECTED = "entered after the cut-off, so it keeps its seat"


@dataclass(frozen=True)
class Override:
    """Members that stand whatever the rules say, and why."""

    members: frozenset[str]
    reason: str
    reserves: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Outcome:
    """A step's table by code, with the verdicts and warnings behind it."""

    table: pd.DataFrame
    verdicts: list[Verdicts]
    warnings: list[str]


def members_of(selection: pd.DataFrame) -> frozenset[str]:
    decided = zip(selection.index.tolist(), selection["decision"].tolist(), strict=True)
    return frozenset(code for code, decision in decided if decision in MEMBER_DECISIONS)


def select(rules: Rules, context: SelectionContext, override: Override | None = None) -> Outcome:
    """The selection: each member, leaver and ranked candidate, as added, kept, removed, reserve or candidate."""
    for step in rules.universe:
        step.apply(context)
    if NotExcluded() not in (*rules.universe, *rules.screens):
        NotExcluded().apply(context)
    for step in rules.screens:
        step.apply(context)
    context.protected -= frozenset(NotExcluded().reasons(context).index)
    if context.pool.empty and override is None and (context.fallback is None or context.fallback.empty):
        last = context.verdicts[-1].rule
        raise DataError(f"No stock passes the screens of {context.index_code}; the last was: {last}.")
    seats = rules.selection.seat(context)
    context.warnings += context.facts.take_warnings()
    members = frozenset(seats.index[seats["seated"]]) | context.protected
    codes = pd.Index(
        sorted({*seats.index, *context.incumbents, *(override.members if override else ())}), dtype=TEXT
    )
    selection = seats.reindex(codes)
    failures = _first_failures(
        context, codes[~codes.isin(members) & (~codes.isin(seats.index) | codes.isin(context.failing))]
    )
    selection["reason"] = (
        failures.reindex(codes).fillna(selection["reason"]).fillna("not in the securities table")
    )
    if context.protected:
        late = codes[codes.isin(context.protected)]
        context.record(Verdicts(PROTECTED, pd.Series(True, late), threshold="overrules the rules above"))
        selection.loc[late, "reason"] = PROTECTED
    if override:
        members = _overrule(context, selection, members, override)
    if rules.selection.count not in (None, len(members)):
        context.warnings.append(f"It has {len(members)} members, not {rules.selection.count}.")

    member, incumbents = codes.isin(members), codes.isin(context.incumbents)
    selection["decision"] = np.select(
        [member & incumbents, member, incumbents], ["kept", "added", "removed"], "candidate"
    )
    if rules.reserves:
        waiting = selection[selection["decision"] == "candidate"].sort_values("rank").index
        reserves = list(waiting[: rules.reserves.length(rules.selection.count or 0)])
        if override and override.reserves is not None:
            reserves = [code for code in waiting if code in override.reserves]
        selection.loc[reserves, "decision"] = "reserve"
    everyone = context.facts.codes
    decisions = (
        selection["decision"]
        .replace("candidate", "not selected")
        .reindex(everyone, fill_value="not selected")
    )
    context.record(
        Verdicts(MEMBER_RULE, pd.Series(everyone.isin(members), everyone), decisions, "", selection["rank"])
    )
    selection = selection[SELECTION_COLUMNS].astype(
        {"decision": TEXT, "reason": TEXT, "rank": float, "score": float}
    )
    return Outcome(selection.rename_axis("code"), context.verdicts, context.warnings)


def _first_failures(context: SelectionContext, codes: pd.Index) -> pd.Series:
    reasons: dict[str, str] = {}
    wanted = set(codes)
    for verdicts in context.verdicts:
        for code in wanted.intersection(
            verdicts.passed.index.to_numpy()[~verdicts.passed.to_numpy(dtype=bool)]
        ):
            if code not in reasons:
                shortfall = _shortfall(verdicts, code)
                reasons[code] = f"fails: {verdicts.rule}" + (f" ({shortfall})" if shortfall else "")
    return pd.Series(reasons, dtype=TEXT)


def _shortfall(verdicts: Verdicts, code: str) -> str | None:
    """The stock's figure or rank beside the one that the rule asks for."""
    value = None if verdicts.value is None else verdicts.value.get(code)
    needed = verdicts.threshold if isinstance(verdicts.threshold, str) else verdicts.threshold.get(code, "")
    if isinstance(value, str) or value is None or not needed.startswith(("rank <=", ">")):
        return value if isinstance(value, str) else None
    if not np.isfinite(value):
        return "loss" if np.isinf(value) else "no data"
    if verdicts.rank is not None and needed.startswith("rank"):
        return f"rank {verdicts.rank[code]:.0f}, needs {needed}"
    return f"{value:.4g}, needs {needed}"


def _overrule(
    context: SelectionContext, selection: pd.DataFrame, by_rules: frozenset[str], override: Override
) -> frozenset[str]:
    differing = selection.index[selection.index.isin(by_rules ^ override.members)]
    if not differing.empty:
        member = pd.Series(differing.isin(override.members), differing)
        context.record(Verdicts(override.reason, member, threshold="overrules the rules above"))
        selection.loc[differing, "reason"] = np.where(member, override.reason, f"not {override.reason}")
        if override.reserves is not None:
            context.warnings.append(
                f"It has taken effect and keeps its members. Now the rules would take "
                f"{', '.join(differing[~member]) or 'nobody'} for {', '.join(differing[member]) or 'nobody'}; "
                "`run --redo-reviews` does that."
            )
    return override.members
