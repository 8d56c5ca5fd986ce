"""Run one edition's steps at one review, and say what became of each stock."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sse_indices.errors import DataError
from sse_indices.market import TEXT
from sse_indices.review.ballot import Ballot, Verdicts
from sse_indices.review.definition import Rules
from sse_indices.review.universe import NotExcluded

MEMBER_DECISIONS = ("added", "kept")
ROLL_COLUMNS = ["decision", "rank", "score", "reason"]
MEMBER_RULE = "member after the review"


@dataclass(frozen=True)
class Given:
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


def members_of(roll: pd.DataFrame) -> frozenset[str]:
    return frozenset(roll.index[roll["decision"].isin(MEMBER_DECISIONS)])


def select(rules: Rules, ballot: Ballot, given: Given | None = None) -> Outcome:
    """The roll: each member, leaver and ranked candidate, as added, kept, removed, reserve or candidate."""
    for step in rules.universe:
        step.apply(ballot)
    if NotExcluded() not in (*rules.universe, *rules.screens):
        NotExcluded().apply(ballot)
    for step in rules.screens:
        step.apply(ballot)
    if ballot.pool.empty and given is None and (ballot.fallback is None or ballot.fallback.empty):
        last = ballot.verdicts[-1].rule
        raise DataError(f"No stock passes the screens of {ballot.index_code}; the last was: {last}.")
    seats = rules.selection.seat(ballot)
    members = frozenset(seats.index[seats["seated"]])
    codes = pd.Index(sorted({*seats.index, *ballot.sitting, *(given.members if given else ())}), dtype=TEXT)
    roll = seats.reindex(codes)
    failures = _first_failures(
        ballot, codes[~codes.isin(members) & (~codes.isin(seats.index) | codes.isin(ballot.failing))]
    )
    roll["reason"] = failures.reindex(codes).fillna(roll["reason"]).fillna("not in the securities table")
    if given:
        members = _overrule(ballot, roll, members, given)
    if len(members) != rules.selection.count:
        ballot.warnings.append(f"It has {len(members)} members, not {rules.selection.count}.")

    member, sitting = codes.isin(members), codes.isin(ballot.sitting)
    roll["decision"] = np.select(
        [member & sitting, member, sitting], ["kept", "added", "removed"], "candidate"
    )
    if rules.reserves:
        waiting = roll[roll["decision"] == "candidate"].sort_values("rank").index
        reserves = list(waiting[: rules.reserves.length(rules.selection.count)])
        if given and given.reserves is not None:
            reserves = [code for code in waiting if code in given.reserves]
        roll.loc[reserves, "decision"] = "reserve"
    everyone = ballot.facts.codes
    decisions = (
        roll["decision"].replace("candidate", "not selected").reindex(everyone, fill_value="not selected")
    )
    ballot.record(
        Verdicts(MEMBER_RULE, pd.Series(everyone.isin(members), everyone), decisions, "", roll["rank"])
    )
    roll = roll[ROLL_COLUMNS].astype({"decision": TEXT, "reason": TEXT, "rank": float, "score": float})
    return Outcome(roll.rename_axis("code"), ballot.verdicts, ballot.warnings)


def _first_failures(ballot: Ballot, codes: pd.Index) -> pd.Series:
    reasons: dict[str, str] = {}
    wanted = set(codes)
    for verdicts in ballot.verdicts:
        for code in wanted.intersection(
            verdicts.passed.index.to_numpy()[~verdicts.passed.to_numpy(dtype=bool)]
        ):
            value = None if verdicts.value is None else verdicts.value.get(code)
            shown = f" ({value})" if isinstance(value, str) else ""
            reasons.setdefault(code, f"fails: {verdicts.rule}{shown}")
    return pd.Series(reasons, dtype=TEXT)


def _overrule(ballot: Ballot, roll: pd.DataFrame, by_rules: frozenset[str], given: Given) -> frozenset[str]:
    differing = roll.index[roll.index.isin(by_rules ^ given.members)]
    if not differing.empty:
        member = pd.Series(differing.isin(given.members), differing)
        ballot.record(Verdicts(given.reason, member, threshold="overrules the rules above"))
        roll.loc[differing, "reason"] = np.where(member, given.reason, f"not {given.reason}")
        if given.reserves is not None:
            ballot.warnings.append(
                f"It has taken effect and keeps its members. Now the rules would take "
                f"{', '.join(differing[~member]) or 'nobody'} for {', '.join(differing[member]) or 'nobody'}; "
                "`run --redo-reviews` does that."
            )
    return given.members
