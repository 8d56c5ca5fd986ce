"""Reports and dividends as they were public on a given day."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from sse_indices.calc.events.listed import statements
from sse_indices.calc.events.types import ShareReform
from sse_indices.calc.share_history import share_history
from sse_indices.model.market import Market, price_free
from sse_indices.model.timeline import day_numbers
from sse_indices.review.measures.security_status import legal_deadline

# A payout out of a loss. It fails every test, and so does any mean that it is part of.
LOSS = -np.inf
_FIRST_YEAR = 1990
_YEARS_BACK = 60
# The general meeting is due by the end of June, and the payment within two months of it.
_LAST_MONTH_TO_PAY = 8
_NEVER = pd.Timestamp("2200-01-01")


@price_free
def _reports(market: Market) -> pd.DataFrame:
    reports = market.table("financials")
    ends = reports["period_end"]
    reports = reports.assign(
        public=reports["announce_date"].fillna(legal_deadline(ends)),
        quarter=ends.dt.year * 4 + ends.dt.quarter - 1,
    )
    reports = reports[ends.dt.is_quarter_end].sort_values("public", kind="stable")
    return pd.DataFrame(reports.astype({"code": "category"}))


@price_free
def _payments(market: Market) -> pd.DataFrame:
    """Return all cash dividends in the order in which they became public.

    `amount` is on all shares on the eve of the ex-date.
    """
    actions = market.table("actions")
    paid = actions[actions["cash"] > 0]
    public = paid[["announce_date", "ex_date"]].min(axis=1)
    year_before = paid["ex_date"].fillna(paid["announce_date"]).dt.year - 1
    eve = (paid["ex_date"] - pd.Timedelta(days=1)).fillna(_NEVER)
    year = paid["period_end"].dt.year.fillna(year_before)
    payments = paid[["code", "ex_date", "cash"]].assign(
        public=public,
        year=year,
        eve=eve,
        amount=_amounts(market, paid, day_numbers(eve)),
        share_reform=_in_share_reform(market, paid),
        undated=paid["announce_date"].isna(),
        final=~(paid["period_end"].dt.month < 12),
    )
    return payments.sort_values("public", kind="stable")


def _rows_of(codes: pd.Series, index: pd.Index) -> np.ndarray:
    """Each code's position in `index`, or -1. The codes are categories, so each is looked up once."""
    rows: np.ndarray = np.append(index.get_indexer(codes.cat.categories), -1)[codes.cat.codes.to_numpy()]
    return rows


def _in_share_reform(market: Market, paid: pd.DataFrame) -> np.ndarray:
    """Flag the cash that locked-up holders paid the others in the share reform, which is no dividend."""
    found, shares = np.zeros(len(paid), dtype=bool), market.derived(share_history)
    days, codes = day_numbers(paid["ex_date"].fillna(_NEVER)), paid["code"].to_numpy()
    suspect = np.flatnonzero(paid["period_end"].isna() & (paid["bonus"] > 0))
    before, after = (shares.positions(codes[suspect], days[suspect] - back) for back in (1, 0))
    total, negotiable = (
        shares.numbers(count, after) / shares.numbers(count, before).clip(1)
        for count in ("total_shares", "negotiable_shares")
    )
    terms = zip(days[suspect], 1 + paid["bonus"].to_numpy()[suspect], total, negotiable, strict=True)
    found[suspect] = [ShareReform.shows_in_counts(*each) for each in terms]
    stated = statements(market)
    reforms = pd.MultiIndex.from_frame(
        stated.loc[stated["event_type"] == ShareReform.word, ["code", "ex_date"]]
    )
    return found | (
        pd.MultiIndex.from_frame(paid[["code", "ex_date"]]).isin(reforms)
        & paid["period_end"].isna().to_numpy()
    )


def _amounts(market: Market, paid: pd.DataFrame, days: np.ndarray) -> np.ndarray:
    shares = market.derived(share_history)
    rows = shares.positions(paid["code"], days)
    # A payment from before the first share count takes that count: it still shows that cash was paid.
    rows = np.where(rows < 0, shares.first_positions(paid["code"].tolist()), rows)
    amounts: np.ndarray = paid["cash"].to_numpy() * shares.numbers("total_shares", rows)
    return amounts


class Accounts:
    """The reports and dividends of `codes`, by code. `back` counts fiscal years from each stock's last public one."""

    def __init__(self, market: Market, codes: pd.Index, known_by: pd.Timestamp) -> None:
        self._market, self._codes, self._known_by = market, codes, known_by
        self._quarters = (known_by.year + 1 - _FIRST_YEAR) * 4
        self._grids: dict[str, np.ndarray] = {}

    @property
    def reports(self) -> pd.DataFrame:
        """These stocks' public reports, in order of the day `public`. `quarter` counts from the year 0."""
        reports = self._market.derived(_reports)
        return reports[(reports["public"] <= self._known_by) & reports["code"].isin(self._codes)]

    @property
    def payments(self) -> pd.DataFrame:
        """These stocks' public dividends. `amount` is the cash on all shares."""
        return self._paid

    def annual(self, column: str, back: int = 0) -> pd.Series:
        return self._pick(self._grid(column), (self._last_year - back) * 4 + 3)

    def trailing(self, column: str, back: int = 0) -> pd.Series:
        """Twelve months to the last report where the quarters allow, else the fiscal year."""
        return self._twelve_months(column, back).fillna(self.annual(column, back))

    def trailing_pair(self, first: tuple[str, int], second: tuple[str, int]) -> tuple[pd.Series, pd.Series]:
        """Two (column, back) figures on the same footing, so that their ratio means something."""
        one, other = self._twelve_months(*first), self._twelve_months(*second)
        both = one.notna() & other.notna()
        return one.where(both, self.annual(*first)), other.where(both, self.annual(*second))

    def latest(self, column: str) -> pd.Series:
        return self._pick(self._grid(column), _last_filled(self._grid(column)))

    def dividend(self, back: int = 0) -> pd.Series:
        """Total cash for a fiscal year, interim payments included, in CNY."""
        return pd.Series(self.dividends[:, back], self._codes)

    @cached_property
    def dividends(self) -> np.ndarray:
        """Stocks by fiscal years, the last whose dividend is known first."""
        return _last_first(self._dividends, self._last_dividend_year)

    @cached_property
    def profits(self) -> np.ndarray:
        """Stocks by fiscal years, the last with a public report first."""
        return _last_first(self._grid("net_profit")[:, 3::4], self._last_year)

    def run_length(self, holds: np.ndarray) -> pd.Series:
        """Count for how many years running, back from the last, each stock's row of `holds` is true."""
        length = np.logical_and.accumulate(holds, axis=1).sum(axis=1)
        return pd.Series(np.where(self._last_year >= 0, length, np.nan), self._codes)

    @property
    def years_paid(self) -> pd.Series:
        """The unbroken run of fiscal years with a dividend, up to the last. It needs no report."""
        return pd.Series(
            np.logical_and.accumulate(self.dividends > 0, axis=1).sum(axis=1), self._codes, float
        )

    def payout(self, back: int = 0) -> pd.Series:
        year = np.minimum(self._last_dividend_year, self._last_year) - back
        profit = self._pick(self._grid("net_profit"), year * 4 + 3)
        return (self._pick(self._dividends, year) / profit).mask(profit <= 0, LOSS)

    def cash_gone_ex(self, after: pd.Timestamp, end: pd.Timestamp) -> pd.Series:
        paid = self._paid[(self._paid["ex_date"] > after) & (self._paid["ex_date"] <= end)]
        return paid.groupby("code")["amount"].sum(skipna=False).reindex(self._codes, fill_value=0.0)

    def _twelve_months(self, column: str, back: int) -> pd.Series:
        grid, quarter = self._grid(column), self._last_quarter - 4 * back
        to_date = self._pick(grid, quarter)
        rest = self._pick(grid, quarter // 4 * 4 - 1) - self._pick(grid, quarter - 4)
        return to_date.where(quarter % 4 == 3, to_date + rest)

    def _pick(self, grid: np.ndarray, columns: np.ndarray) -> pd.Series:
        values = grid[np.arange(len(grid)), columns.clip(0)]
        return pd.Series(np.where(columns >= 0, values, np.nan), self._codes)

    @cached_property
    def _cells(self) -> np.ndarray:
        """For each report that is public, in order of publication, its place in a grid or -1."""
        reports = self._market.derived(_reports)
        reports = reports.iloc[: int(reports["public"].searchsorted(self._known_by, side="right"))]
        row, column = _rows_of(reports["code"], self._codes), reports["quarter"].to_numpy() - _FIRST_YEAR * 4
        inside = (row >= 0) & (column >= 0) & (column < self._quarters)
        return np.where(inside, row * self._quarters + column, -1)

    def _grid(self, column: str) -> np.ndarray:
        """Stocks by quarters. A restatement replaces the figures that it gives."""
        if column not in self._grids:
            values = self._market.derived(_reports)[column].to_numpy()[: len(self._cells)]
            given = (self._cells >= 0) & ~np.isnan(values)
            grid = np.full(len(self._codes) * self._quarters, np.nan)
            # Of two values for one cell, the later is written last.
            grid[self._cells[given]] = values[given]
            self._grids[column] = grid.reshape(len(self._codes), self._quarters)
        return self._grids[column]

    @cached_property
    def _last_quarter(self) -> np.ndarray:
        return _last_filled(self._grid("net_profit"))

    @cached_property
    def _last_year(self) -> np.ndarray:
        return _last_filled(self._grid("net_profit")[:, 3::4])

    @cached_property
    def _last_dividend_year(self) -> np.ndarray:
        """Each stock's last fiscal year whose dividend is known.

        One with no announcement date is known only when it goes ex. Until then, or until it is overdue, the
        year before counts. A year whose dividend is overdue counts even if its report is missing.
        """
        last_overdue = self._known_by.year - 1 - (self._known_by.month <= _LAST_MONTH_TO_PAY) - _FIRST_YEAR
        paid, year = self._paid, self._last_year.clip(last_overdue)
        rows = self._codes.get_indexer(pd.Index(paid["code"]))
        undated, final_known = np.zeros((2, len(self._codes)), dtype=bool)
        # They are in the order in which they became public, so each stock's latest is written last.
        undated[rows] = paid["undated"].to_numpy()
        final_known[
            rows[paid["final"].to_numpy() & (paid["year"].to_numpy() - _FIRST_YEAR == year[rows])]
        ] = True
        known: np.ndarray = year - (undated & ~final_known & (year > last_overdue))
        return known

    @cached_property
    def _paid(self) -> pd.DataFrame:
        paid = self._market.derived(_payments)
        # The share counts show a reform on its ex-date, and not before.
        dividend = ~(paid["share_reform"] & (paid["ex_date"] <= self._known_by))
        paid = paid[(paid["public"] <= self._known_by) & dividend & paid["code"].isin(self._codes)]
        amounts, pending = paid["amount"].to_numpy(copy=True), (paid["eve"] > self._known_by).to_numpy()
        amounts[pending] = _amounts(self._market, paid[pending], day_numbers(self._known_by))
        return paid.assign(amount=amounts)

    @cached_property
    def _dividends(self) -> np.ndarray:
        paid = self._paid[self._paid["year"].between(_FIRST_YEAR, self._known_by.year)]
        grid = np.zeros((len(self._codes), self._quarters // 4))
        cells = (self._codes.get_indexer(pd.Index(paid["code"])), paid["year"].to_numpy(int) - _FIRST_YEAR)
        np.add.at(grid, cells, paid["amount"].to_numpy())
        return grid


def _last_first(years: np.ndarray, last: np.ndarray) -> np.ndarray:
    columns = last[:, None] - np.arange(_YEARS_BACK)
    return np.where(columns >= 0, np.take_along_axis(years, columns.clip(0), axis=1), np.nan)


def _last_filled(grid: np.ndarray) -> np.ndarray:
    """Each row's last column with a value, or -1."""
    filled = ~np.isnan(grid)
    return np.where(filled.any(axis=1), grid.shape[1] - 1 - filled[:, ::-1].argmax(axis=1), -1)
