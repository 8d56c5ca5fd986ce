"""Changes of members in a period whose members follow each official weight file."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from sse_indices.calc.holdings import Change
from sse_indices.calc.official_snapshots import Snapshot, snapshots_of
from sse_indices.calc.share_history import share_history
from sse_indices.model.market import Market
from sse_indices.model.timeline import day_numbers
from sse_indices.review.between.maintenance import Maintained, Maintenance, Notice, members_after
from sse_indices.review.selection import members_of

OFFICIAL_WEIGHTS = "official weights"


def holdable(market: Market, snapshot: Snapshot) -> frozenset[str]:
    """The file's members that our tables know as listed, with a share count, on its day."""
    master, codes = market.table("securities"), sorted(snapshot.codes)
    listed = master["code"][(master["list_date"] <= snapshot.day) & ~(master["delist_date"] <= snapshot.day)]
    rows = market.derived(share_history).positions(codes, day_numbers(snapshot.day))
    return frozenset(code for code, row in zip(codes, rows, strict=True) if row >= 0) & set(listed.tolist())


def maintained_by_files(maintenance: Maintenance) -> Maintained:
    """Return a period's changes: by the rules up to each weight file, and then to that file's members."""
    market, review = maintenance.market, maintenance.review
    parts: list[Maintained] = []
    for snapshot in snapshots_of(market, maintenance.index_code, review.effective, maintenance.end):
        official, day = holdable(market, snapshot), market.calendar.after(snapshot.day)
        if unknown := ", ".join(sorted(snapshot.codes - official)):
            said = f"In the {snapshot.name}, but not listed or with no share count, so left out: {unknown}."
            parts.append(Maintained([], [Notice(day, said)], {}))
        by_rules = replace(maintenance, end=snapshot.day).outcome()
        members_then = members_after(members_of(maintenance.selection), by_rules.changes, snapshot.day)
        if not official or members_then == official:
            continue
        leavers, entrants = sorted(members_then - official), sorted(official - members_then)
        changes = [Change(day, code, None, OFFICIAL_WEIGHTS) for code in leavers]
        changes += [Change(day, None, code, OFFICIAL_WEIGHTS) for code in entrants]
        taken, dropped = (", ".join(codes) or "nobody" for codes in (entrants, leavers))
        said = f"The {snapshot.name} take in {taken} and drop {dropped}."
        parts += [by_rules, Maintained(changes, [Notice(day, said)], dict.fromkeys(entrants, snapshot.day))]
        maintenance = replace(
            maintenance,
            # The next file shows any fast entry.
            rules=replace(maintenance.rules, fast_entry=None),
            review=replace(review, weight_date=snapshot.day, effective=day),
            selection=_seating(maintenance.selection, official),
        )
    parts.append(maintenance.outcome())
    return Maintained(
        [change for part in parts for change in part.changes],
        sorted(notice for part in parts for notice in part.notices),
        {code: day for part in parts for code, day in part.appointed.items()},
    )


def _seating(selection: pd.DataFrame, members: frozenset[str]) -> pd.DataFrame:
    """The selection with exactly these members. The reserves keep their order."""
    table = selection.reindex(selection.index.union(pd.Index(sorted(members), dtype=selection.index.dtype)))
    decision = table["decision"].mask(table.index.isin(members_of(selection)), "removed")
    return table.assign(decision=decision.mask(table.index.isin(members), "kept"))
