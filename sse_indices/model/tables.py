"""The input tables, declared once. Readers, checks, the store and the assets follow from this."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING

from sse_indices.model import usage as uses
from sse_indices.model.usage import EVERY_STAGE as EVERY_STAGE
from sse_indices.model.usage import REVIEWS as REVIEWS
from sse_indices.model.usage import Stage as Stage
from sse_indices.model.usage import Usage as Usage

if TYPE_CHECKING:
    import pandas as pd


class Kind(Enum):
    CODE = "code"
    INDEX_CODE = "index code"
    INDUSTRY_CODE = "industry code"
    TEXT = "text"
    DATE = "date"
    NUMBER = "number"
    COUNT = "count"

    @property
    def dtype(self) -> str:
        """The pandas type. Counts are whole floats, so that an empty one can be NaN."""
        if self is Kind.DATE:
            return "datetime64[us]"
        return "float64" if self in (Kind.NUMBER, Kind.COUNT) else "str"


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    description: str
    optional: bool = False


@dataclass(frozen=True)
class Table:
    """The declaration of an input table. `key` is unique, with empty values equal to each other.

    An `official` table has the provider's own figures. They add up from load to load, and a faulty snapshot is left
    out and stops nothing.
    """

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    required: bool = True
    official: bool = False
    # A table without one cannot be loaded: a correction to it would restate nothing.
    usage: Usage | None = None

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def conform(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Exactly this table's columns, in order and typed. An absent column is empty."""
        return frame.reindex(columns=self.names).astype({c.name: c.kind.dtype for c in self.columns})

    def empty(self) -> pd.DataFrame:
        return self._empty.copy()

    @cached_property
    def _empty(self) -> pd.DataFrame:
        import pandas as pd

        return self.conform(pd.DataFrame())


_CODE = Column("code", Kind.CODE, "Stock code, such as 600000.SH")
_INDEX = Column("index_code", Kind.INDEX_CODE, "Index code, such as 000010")
_NAME = Column("name", Kind.TEXT, "Short name")
_DATE = Column("date", Kind.DATE, "Trading day")
_START = Column("start_date", Kind.DATE, "First day on which the row applies")
_END = Column("end_date", Kind.DATE, "Last day on which the row applies", optional=True)
_PERIOD = Column("period_end", Kind.DATE, "Last day of the reporting period")
_ANNOUNCED = Column("announce_date", Kind.DATE, "Day it became public", optional=True)
_INDUSTRY = Column("industry_code", Kind.INDUSTRY_CODE, "8-digit CSI industry code")
# A share feed can show an issue this long before its ex-date.
_SHOWN_EARLY = 30
# The prices can show that an action went ex this long before the date that it is given.
_MISDATED = 17
# An official list can stand for a review this far back, since no review period is longer.
_LIST_FOR_REVIEW = Usage(frozenset({Stage.SELECTION}), ("date",), days_before=400)

SECURITIES = Table(
    "securities",
    "Every Shanghai A share, delisted ones included.",
    (
        _CODE,
        _NAME,
        Column("list_date", Kind.DATE, "First trading day"),
        Column("delist_date", Kind.DATE, "First day on which it is no longer listed", optional=True),
        Column("province", Kind.TEXT, "Province of registration, such as 上海", optional=True),
    ),
    key=("code",),
    usage=Usage(
        EVERY_STAGE - {Stage.UNIVERSE},
        ("delist_date",),
        # Names change every week, and must not send every run back to the listing date.
        rows=uses.changed("delist_date"),
        also=(
            Usage(EVERY_STAGE, ("list_date",), rows=uses.changed("list_date")),
            Usage(frozenset({Stage.CUT_OFF}), ("list_date",), rows=uses.changed("province")),
            Usage(REVIEWS, ("list_date",), rows=uses.turned_st_without_names),
        ),
    ),
)
NAMES = Table(
    "names",
    "Each stock's names over time, which tell its ST spells.",
    (_CODE, _START, _NAME),
    key=("code", "start_date"),
    usage=Usage(EVERY_STAGE - {Stage.UNIVERSE}, ("start_date",)),
)
PROVINCES = Table(
    "provinces",
    "Each stock's province over time. Where no row is in force, the province in securities applies.",
    (_CODE, _START, Column("province", Kind.TEXT, "Province of registration, such as 上海")),
    key=("code", "start_date"),
    required=False,
    usage=Usage(REVIEWS, ("start_date",)),
)
INDUSTRIES = Table(
    "industries",
    "Each stock's CSI industry over time.",
    (_CODE, _START, _INDUSTRY),
    key=("code", "start_date"),
    usage=Usage(EVERY_STAGE - {Stage.UNIVERSE}, ("start_date",)),
)
PRICES = Table(
    "prices",
    "Unadjusted daily bars. A suspended day has no row, or zero volume.",
    (
        _CODE,
        _DATE,
        Column("close", Kind.NUMBER, "Closing price, CNY"),
        Column("prev_close", Kind.NUMBER, "The exchange's reference price, CNY", optional=True),
        Column("volume", Kind.COUNT, "Shares traded"),
        Column("amount", Kind.NUMBER, "Trading value, CNY"),
    ),
    key=("date", "code"),
    # A day's bars are checked as they are loaded, with those of the day after.
    usage=Usage(EVERY_STAGE - {Stage.PRICE_CHECKS}, ("date",)),
)
SHARES = Table(
    "shares",
    "Each stock's share counts over time.",
    (
        _CODE,
        _START,
        Column("total_shares", Kind.COUNT, "All shares: A, B and H"),
        Column("a_shares", Kind.COUNT, "A shares; all shares when empty", optional=True),
        Column("negotiable_shares", Kind.COUNT, "A shares that are not locked up"),
        Column("free_float_shares", Kind.COUNT, "Negotiable shares less strategic stakes", optional=True),
    ),
    key=("code", "start_date"),
    usage=Usage(EVERY_STAGE, ("start_date",)),
)
ACTIONS = Table(
    "actions",
    "Cash dividends, bonus issues and rights issues. A row with no ex-date is a proposal.",
    (
        _CODE,
        Column("ex_date", Kind.DATE, "First day without the entitlement", optional=True),
        _ANNOUNCED,
        Column("period_end", Kind.DATE, "End of the period that it is paid for", optional=True),
        Column("cash", Kind.NUMBER, "Gross cash per share, CNY"),
        Column("bonus", Kind.NUMBER, "New shares per share, converted reserves included"),
        Column("rights", Kind.NUMBER, "Rights shares per share", optional=True),
        Column("rights_price", Kind.NUMBER, "Price of a rights share, CNY", optional=True),
    ),
    key=("code", "ex_date", "announce_date", "period_end"),
    usage=Usage(
        EVERY_STAGE - {Stage.UNIVERSE},
        ("ex_date",),
        _MISDATED,
        also=(
            Usage(EVERY_STAGE, ("ex_date",), _SHOWN_EARLY, uses.share_issues),
            Usage(frozenset({Stage.CUT_OFF, Stage.LEVELS}), ("announce_date",)),
        ),
    ),
)
EVENT_TYPES = (
    "cash", "bonus", "rights", "failed_rights", "reverse_split", "share_reform", "reorganisation",
    "spin_off", "merger", "code_change",
)  # fmt: skip
CORPORATE_EVENTS = Table(
    "corporate_events",
    "Events whose type is stated outright. A row overrules what the other tables suggest for that day.",
    (
        _CODE,
        Column(
            "ex_date",
            Kind.DATE,
            "First day without the entitlement; for a merger or a code change, the day of the swap",
        ),
        Column("event_type", Kind.TEXT, ", ".join(EVENT_TYPES)),
        Column(
            "ratio",
            Kind.NUMBER,
            "Shares received for each share; for a reverse split, the shares that one becomes",
            optional=True,
        ),
        Column(
            "price",
            Kind.NUMBER,
            "CNY: the cash, the price of a rights or spun-off share, or a reorganisation's reference price",
            optional=True,
        ),
        Column(
            "counterparty",
            Kind.CODE,
            "The acquirer, the company that is spun off, or the new code",
            optional=True,
        ),
    ),
    key=("code", "ex_date"),
    required=False,
    usage=Usage(EVERY_STAGE, ("ex_date",), _SHOWN_EARLY),
)
FINANCIALS = Table(
    "financials",
    "Reports, year to date. A restatement is a second row with a later announce_date.",
    (
        _CODE,
        _PERIOD,
        _ANNOUNCED,
        Column("revenue", Kind.NUMBER, "Revenue, CNY", optional=True),
        Column("net_profit", Kind.NUMBER, "Net profit of the parent's owners, CNY"),
        Column("equity", Kind.NUMBER, "Equity of the parent's owners, CNY", optional=True),
        Column("rd_expense", Kind.NUMBER, "Research and development expense, CNY", optional=True),
    ),
    key=("code", "period_end", "announce_date"),
    usage=Usage(REVIEWS | {Stage.PRICE_CHECKS}, ("announce_date",), rows=uses.public_by_deadline),
)
SEGMENTS = Table(
    "segments",
    "Lines of business, which classify a stock that has no industry row.",
    (
        _CODE,
        _PERIOD,
        _INDUSTRY,
        Column("revenue", Kind.NUMBER, "The line's revenue, CNY"),
        Column("profit", Kind.NUMBER, "The line's profit, CNY"),
    ),
    key=("code", "period_end", "industry_code"),
    required=False,
    usage=Usage(EVERY_STAGE - {Stage.UNIVERSE}, ("period_end",)),
)
DECISIONS = Table(
    "decisions",
    "The index committee's decisions.",
    (
        _INDEX,
        Column("action", Kind.TEXT, "exclude, remove, replace or add"),
        _CODE,
        _START,
        _END,
        Column("replacement", Kind.CODE, "The entrant, for replace", optional=True),
        Column("reason", Kind.TEXT, "Why"),
        Column("exit_price", Kind.NUMBER, "The leaver's price, CNY, if not its last close", optional=True),
    ),
    key=("index_code", "action", "code", "start_date"),
    required=False,
    usage=Usage(REVIEWS | {Stage.LEVELS}, ("start_date",)),
)
LISTING_SUSPENSIONS = Table(
    "listing_suspensions",
    "Spells of suspension from listing. A halt in trading is not one.",
    (_CODE, _START, _END),
    key=("code", "start_date"),
    required=False,
    usage=Usage(EVERY_STAGE - {Stage.UNIVERSE}, ("start_date",)),
)
HOLIDAYS = Table(
    "holidays",
    "Days on which the exchange is closed, beyond the built-in calendar.",
    (Column("date", Kind.DATE, "A day with no trading"),),
    key=("date",),
    required=False,
    usage=Usage(EVERY_STAGE, ("date",), also=(Usage(EVERY_STAGE, ("date",), rows=uses.from_start_of_year),)),
)
OFFICIAL_LEVELS = Table(
    "official_levels",
    "Published closing levels, for comparison and the starting level.",
    (
        _INDEX,
        _DATE,
        Column("level", Kind.NUMBER, "Price index"),
        Column("total_return", Kind.NUMBER, "Total return index", optional=True),
    ),
    key=("index_code", "date"),
    required=False,
    official=True,
    # Every run compares the starting level with the published one, so a change needs no mark.
    usage=Usage(frozenset(), ("date",)),
)
OFFICIAL_WEIGHTS = Table(
    "official_weights",
    "Published closing weights.",
    (_INDEX, _DATE, _CODE, Column("weight", Kind.NUMBER, "Weight, as a fraction")),
    key=("index_code", "date", "code"),
    required=False,
    official=True,
    usage=Usage(REVIEWS | {Stage.LEVELS}, ("date",), also=(_LIST_FOR_REVIEW,)),
)
OFFICIAL_MEMBERS = Table(
    "official_members",
    "Published member lists.",
    (_INDEX, _DATE, _CODE),
    key=("index_code", "date", "code"),
    required=False,
    official=True,
    usage=Usage(REVIEWS, ("date",), also=(_LIST_FOR_REVIEW,)),
)

TABLES: dict[str, Table] = {
    table.name: table
    for table in (
        SECURITIES, NAMES, INDUSTRIES, PRICES, SHARES, ACTIONS, FINANCIALS, SEGMENTS, DECISIONS,
        LISTING_SUSPENSIONS, PROVINCES, CORPORATE_EVENTS, HOLIDAYS, OFFICIAL_LEVELS, OFFICIAL_WEIGHTS,
        OFFICIAL_MEMBERS,
    )
}  # fmt: skip
OFFICIAL_LISTS = (OFFICIAL_MEMBERS.name, OFFICIAL_WEIGHTS.name)
# No index can do without these.
CORE_TABLES = ("securities", "names", "industries", "prices", "shares", "actions")
# Small enough to load whole. Prices alone are loaded by day.
REFERENCE_TABLES: dict[str, Table] = {name: table for name, table in TABLES.items() if table is not PRICES}
