"""Our own format: a layout for each input table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import pyarrow.compute as pc

from sse_indices.model.tables import ACTIONS, PRICES, TABLES, Table
from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.codes import INDEX, SKIP
from sse_indices.sources.files.fields import Field, fields_of
from sse_indices.sources.files.layout import Layout, Proof
from sse_indices.sources.files.provinces import PROVINCES

_PROOFS = {
    "holidays": Proof.NAME,
    "listing_suspensions": Proof.NAME,
    "names": Proof.NO_OTHER_COLUMNS,
    "provinces": Proof.NO_OTHER_COLUMNS,
    "official_members": Proof.NO_OTHER_COLUMNS,
}


def give_bars(batch: Batch) -> None:
    """Add stocks' bars to `prices`, and indices' bars to `official_levels`."""
    index = batch.starts("code", INDEX)
    if index.any():
        batch.put("index_code", pc.utf8_ltrim(batch["code"], INDEX))
        batch.copy("close", "level")
        batch.give("official_levels", index)
        batch.skip(index, None)
    # With no trades stated, the merge decides by the close whether the stock was halted.
    untraded = batch.empty("volume") & (batch.empty("amount") | (batch.numbers("amount") == 0))
    batch.give("prices", excused=untraded | (batch.numbers("volume") == 0))


def give_actions(batch: Batch) -> None:
    for name in ("cash", "bonus"):
        batch.put(name, 0.0, batch.empty(name))
    nothing = (batch.numbers("cash") == 0) & (batch.numbers("bonus") == 0) & ~(batch.numbers("rights") > 0)
    if (nothing & batch.live & ~batch.empty("ex_date")).any():
        batch.tally.notes.add("rows with an ex-date and no amount mean that nothing goes ex on that day")
    batch.give("actions")


def give_securities(batch: Batch) -> None:
    _note_unknown_provinces(batch)
    batch.give("securities")


def _give_provinces(batch: Batch) -> None:
    _note_unknown_provinces(batch)
    batch.give("provinces")


def _note_unknown_provinces(batch: Batch) -> None:
    places = set(pc.unique(batch["province"].filter(batch.live)).to_pylist()) - PROVINCES - {None}
    if places:
        batch.tally.notes.add(f"provinces not known, kept as written: {', '.join(sorted(places)[:5])}")


def _give_events(batch: Batch) -> None:
    # The other company may be listed elsewhere. It is then no stock that an index could take up.
    foreign = batch.starts("counterparty", SKIP) | batch.starts("counterparty", INDEX)
    batch.warn(
        "corporate_events", foreign, "the counterparty is not a Shanghai A share, so it was left empty"
    )
    batch.put("counterparty", None, foreign)
    batch.give("corporate_events")


def _give_decisions(batch: Batch) -> None:
    foreign = batch.starts("replacement", SKIP) | batch.starts("replacement", INDEX)
    batch.refuse("replacement", foreign, "is not a Shanghai A share")
    # Skipping is right for a vendor's whole market. A decision that is skipped is a decision lost.
    batch.refuse(
        "code", batch.starts("code", SKIP) | batch.starts("code", INDEX), "is not a Shanghai A share"
    )
    batch.refuse("index_code", batch.starts("index_code", SKIP), "is another exchange's")
    batch.refuse("replacement", batch.among("action", "replace") & batch.empty("replacement"), "is empty")
    batch.give("decisions")


_CONVERTERS: dict[str, Callable[[Batch], None]] = {
    "prices": give_bars,
    "actions": give_actions,
    "securities": give_securities,
    "decisions": _give_decisions,
    "provinces": _give_provinces,
    "corporate_events": _give_events,
}


def own_layout(table: Table, fields: tuple[Field, ...]) -> Layout:
    return Layout(
        table.name,
        fields,
        () if table is PRICES else (table.name,),
        _CONVERTERS.get(table.name, lambda batch: batch.give(table.name)),
        table=table.name,
        proof=_PROOFS.get(table.name, Proof.COLUMNS),
        bars=table is PRICES,
    )


_RIGHTS_ONLY = tuple(
    replace(field, optional=field.name not in ("code", "ex_date", "rights", "rights_price"))
    for field in fields_of(ACTIONS)
)
OWN_LAYOUTS = (
    *(own_layout(table, fields_of(table)) for table in TABLES.values()),
    own_layout(ACTIONS, _RIGHTS_ONLY),
)
