"""A review's facts with the free float that official weights show in place of the vendor's."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from copy import copy
from functools import cached_property

import pandas as pd

from sse_indices.calc.index_shares import ShareRule
from sse_indices.calc.official_float import BY_FREE_FLOAT, KEEPS_FOR, OfficialFloat, Reading
from sse_indices.calc.share_history import share_history
from sse_indices.model.market import TEXT, Market
from sse_indices.model.timeline import day_numbers
from sse_indices.review.context import SelectionContext, Verdicts
from sse_indices.review.measures.facts import Facts
from sse_indices.review.schedule import Review

VENDOR_FLOAT, NEGOTIABLE = "free_float_shares in shares", "negotiable_shares in shares"


class OfficialFacts(Facts):
    """Facts with official floats.

    Average caps use the files up to the cut-off, and index shares those before the weight date.
    """

    def __init__(self, market: Market, review: Review, averages: pd.DataFrame, as_of: pd.Timestamp) -> None:
        super().__init__(market, review, averages, as_of)
        self._floats = market.derived(OfficialFloat)
        self._hindsight: Mapping[str, Reading] = {}
        known = self._floats.known_on(self.known_by + pd.Timedelta(days=1), self.codes.tolist())
        counts = self._floats.counts.on(int(day_numbers(self.known_by)), known)
        self._at_cut_off = {code: known[code] for code in counts}
        self._ratios = pd.Series({code: known[code].ratio(now) for code, now in counts.items()}, dtype=float)
        official = self.averages["total_cap"] * self._ratios.reindex(self.codes)
        self.averages["free_float_cap"] = official.fillna(self.averages["free_float_cap"])

    @cached_property
    def _readings(self) -> dict[str, Reading]:
        # Before the weight date, a file of the last close will be known by then.
        early = self.as_of < self.review.weight_date
        return self._floats.for_review(self.as_of + pd.Timedelta(days=int(early)), self.codes.tolist())

    @cached_property
    def shares(self) -> pd.DataFrame:
        shares = super().shares
        return shares.assign(
            float_estimated=shares["float_estimated"].mask(self.codes.isin(self._readings), 0.0)
        )

    def index_shares(self, codes: Collection[str], rule: ShareRule) -> pd.Series:
        shares = super().index_shares(codes, rule)
        if rule.floating != BY_FREE_FLOAT:
            return shares
        fine, official = rule.fine_tiers(self.review.effective), {}
        for code, now in self._floats.counts.on(int(day_numbers(self.as_of)), list(codes)).items():
            if code in self._hindsight:
                official[code] = self._hindsight[code].held(now, fine=fine)
            elif code in self._readings:
                official[code] = self._readings[code].recounted(now, fine=fine)
        return pd.Series(official, dtype=float).reindex(shares.index).fillna(shares)

    def with_hindsight(self, readings: Mapping[str, Reading]) -> OfficialFacts:
        """Return a copy that uses `readings` from files after the review, which show the index shares that it took."""
        facts = copy(self)
        facts._hindsight = readings
        return facts

    def ratio_verdicts(self) -> Verdicts:
        """Each stock's free float over its A shares, as the selection counts it, and where that is from."""
        counts = self._market.derived(share_history).on(self.known_by).reindex(self.codes)
        ratios = (
            self._ratios.reindex(self.codes).fillna(counts["free_float_shares"] / counts["a_shares"]).dropna()
        )
        sources = float_sources_on(self._market, self.known_by, ratios.index.tolist(), self._at_cut_off)
        return Verdicts("free-float ratio", pd.Series(True, ratios.index), ratios, "from " + sources)

    def share_verdicts(self, index_shares: pd.Series, rule: ShareRule) -> Verdicts:
        sources = float_sources_on(
            self._market, self.as_of, index_shares.index.tolist(), self._readings, rule
        )
        return Verdicts("index shares", pd.Series(True, index_shares.index), index_shares, "from " + sources)

    def unused_files(self) -> list[str]:
        """A warning for each index whose files were refused."""
        refused = {each.index_code: each for each in self._floats.refused(self.as_of - KEEPS_FOR, self.as_of)}
        return [
            f"The {each.name} are not in proportion to tiered free float, so no float is taken from them."
            for each in refused.values()
        ]


def float_sources_on(
    market: Market,
    day: pd.Timestamp,
    codes: list[str],
    readings: Mapping[str, Reading],
    rule: ShareRule | None = None,
) -> pd.Series:
    """By code: the file that a stock's float is from, or else the column of `shares`."""
    if rule and rule.floating != BY_FREE_FLOAT:
        return pd.Series(f"{rule.floating} in shares", codes, dtype=TEXT)
    history = market.derived(share_history)
    estimated = history.numbers("float_estimated", history.positions(codes, day_numbers(day))) > 0
    sources = [
        readings[code].snapshot.name if code in readings else NEGOTIABLE if lacking else VENDOR_FLOAT
        for code, lacking in zip(codes, estimated, strict=True)
    ]
    return pd.Series(sources, codes, dtype=TEXT)


def record_float_ratios(context: SelectionContext) -> None:
    """Record each stock's free-float ratio and its source, if official floats are in use."""
    if isinstance(context.facts, OfficialFacts):
        context.record(context.facts.ratio_verdicts())


def record_index_shares(context: SelectionContext, index_shares: pd.Series, rule: ShareRule) -> None:
    """Record each member's index shares and their source, if official floats are in use."""
    if isinstance(context.facts, OfficialFacts):
        context.verdicts.insert(0, context.facts.share_verdicts(index_shares, rule))
        context.warnings += context.facts.unused_files()
