"""What a stage works with: the ledger, the gate, and a calculator on the rows that have passed it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sse_indices.calculator import Calculator
from sse_indices.engine.faults import standing_faults
from sse_indices.engine.ledger import Ledger
from sse_indices.engine.records import LedgerRecords
from sse_indices.engine.watermark import Watermark, find_watermark
from sse_indices.environment.workspace import Settings
from sse_indices.errors import NotReadyError
from sse_indices.model.market import Market
from sse_indices.quality.gate import Gate
from sse_indices.quality.screening import screened
from sse_indices.review.schedule import RuleSet


@dataclass(frozen=True)
class Context:
    """What one stage works with. Its calculator sees only checked days, without the rows that are set aside.

    `definitions` identify the definition of each index, by code, so that an edited one is noticed.
    """

    ledger: Ledger
    calculator: Calculator
    watermark: Watermark
    gate: Gate
    definitions: Mapping[str, str]


class Contexts:
    """Makes each stage's context. The stages share the gate until the inputs or their faults change."""

    def __init__(self, settings: Settings, definitions: Mapping[str, str]) -> None:
        self._settings, self._definitions = settings, definitions
        self._shared: tuple[object, Gate, Market] | None = None

    def on(self, ledger: Ledger) -> Context:
        """Make a context for the ledger as it is now. Raises NotReadyError while no day is loaded and checked."""
        market, configuration = ledger.market(), ledger.configuration
        watermark = find_watermark(ledger, market)
        if watermark.last_day is None:
            raise NotReadyError(watermark.why)
        gate, sound = self._gate(ledger, market)
        calculator = Calculator(
            sound,
            RuleSet(configuration.rule_set),
            official_members=configuration.official_members,
            last_day=watermark.last_day,
            records=LedgerRecords(ledger, sound),
            official_weights=configuration.official_weights,
            official_float=configuration.official_float,
        )
        return Context(ledger, calculator, watermark, gate, self._definitions)

    def _gate(self, ledger: Ledger, market: Market) -> tuple[Gate, Market]:
        faults, suspended = standing_faults(ledger), ledger.suspended_bars()
        key = market, faults, [fault.fingerprint for fault in faults], suspended
        if self._shared is None or self._shared[0] != key:
            settings, given = self._settings, screened(market, (), suspended)
            gate = Gate(
                given,
                faults,
                strict=settings.strict_blocks,
                tolerance_bp=settings.member_tolerance_bp,
                arrivals=ledger.arrivals(),
            )
            self._shared = key, gate, screened(given, faults)
        return self._shared[1:]
