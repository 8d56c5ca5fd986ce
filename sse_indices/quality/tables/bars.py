"""Sets each traded bar beside what it is checked against: the last bar, its event, shares and price limit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sse_indices.calc.events.dating import goes_ex_elsewhere
from sse_indices.calc.events.evidence import LONG_HALT, REFORM_YEARS, TICK, price_limit
from sse_indices.calc.events.recognition import Bar, looks_odd, marked_days, read_bar
from sse_indices.calc.events.types import TYPES, Unexplained
from sse_indices.model.market import Market, price_free
from sse_indices.model.timeline import among, date_of, day_numbers, stamps, take
from sse_indices.quality.tables.actions import entitlements
from sse_indices.quality.tables.shares import share_counts

__all__ = ["LIMITS_BEGAN", "TICK", "earlier_bars", "line_up", "master"]

LIMITS_BEGAN = pd.Timestamp("1996-12-16")
# Until then the day on which a further issue was listed had no limit.
_FURTHER_ISSUES_LIMITED = pd.Timestamp("2014-01-01")
_FREE_DAYS = 5
_EVENT_NAMES = ["", *(kind.label for kind in TYPES)]
_FIGURES = ["close", "prev_close", "volume", "amount"]


@price_free
def master(market: Market) -> pd.DataFrame:
    return market.table("securities").dropna(subset="code").drop_duplicates("code").set_index("code")


def earlier_bars(codes: pd.Index, eve: pd.Timestamp, market: Market) -> pd.DataFrame:
    """All that traded on `eve`, and the last bar of each other stock in `codes`."""
    bars = market.bars(eve, eve)
    bars = bars[(bars["volume"] > 0) & bars["code"].notna()]
    halted = list(codes.difference(pd.Index(bars["code"])))
    _, traded = market.last_closes(eve, halted)
    if np.isnan(traded).all():
        return bars
    older = market.bars(date_of(np.nanmin(traded)), eve, halted)
    return pd.concat([older[older["volume"] > 0].drop_duplicates("code", keep="last"), bars])


def line_up(bars: pd.DataFrame, days: pd.DatetimeIndex, market: Market) -> pd.DataFrame:
    """Traded `bars` by stock and day, one for each, with their yardsticks. `days` are all that traded."""
    stocks, codes = pd.factorize(bars["code"], sort=True)
    # Stable sorts of small integers take linear time; each stock's bars are in date order already.
    order = np.argsort(stocks.astype(np.min_scalar_type(len(codes))), kind="stable")
    marks = stamps(stocks[order], day_numbers(bars["date"])[order])
    single = np.append(marks[1:] != marks[:-1], True)
    order, marks = order[single], marks[single]
    stocks, day = stocks[order], bars["date"].to_numpy()[order]
    securities = market.derived(master)
    listing = securities.reindex(codes)
    listed = listing["list_date"].to_numpy()[stocks]
    follows = np.append(False, (stocks[1:] == stocks[:-1]) & ~(day[:-1] < listed[1:]))
    code = pd.Series(pd.Categorical.from_codes(stocks, pd.Index(codes)))
    columns = {name: bars[name].to_numpy()[order] for name in _FIGURES} | {"day": day}
    # Some feeds write a zero for a reference price that they lack.
    columns["prev_close"][columns["prev_close"] == 0] = np.nan
    last = {
        f"last_{name}": np.where(follows, np.roll(values, 1), take(values[:0], np.array([-1])))
        for name, values in columns.items()
    }
    session = np.searchsorted(days.to_numpy(), day)
    counts = market.derived(share_counts)
    share_rows = counts.positions(code, day_numbers(day))
    rows = pd.DataFrame(
        {
            "code": code,
            **columns,
            **last,
            **{name: take(counts.rows[name], share_rows) for name in ("a_shares", "negotiable_shares")},
            "session": session,
            "halt": np.where(follows, session - np.roll(session, 1) - 1, np.nan),
            "known": (among(codes, securities.index) | securities.empty)[stocks],
            "has_shares": (share_rows >= 0) | counts.rows.empty,
            "list_date": listed,
            "delist_date": listing["delist_date"].to_numpy()[stocks],
            "limit": np.array([price_limit(each) for each in codes])[stocks],
            **_entitlements(pd.Index(codes), marks, last["last_day"], market),
        },
        copy=False,
    )
    rows["reference"] = (rows["last_close"] - rows["cash"] + rows["paid"]) / rows["factor"]
    for name, values in _events(rows, codes.tolist(), marks, market).items():
        rows[name] = values
    rows["average"] = rows["amount"] / rows["volume"]
    free_until = np.full(len(codes), np.datetime64("NaT", "us"))
    dated = listing["list_date"].notna().to_numpy()
    free_until[dated] = market.calendar.each_after(listing["list_date"].to_numpy()[dated], _FREE_DAYS)
    rows["unlimited"] = ~(day >= free_until[stocks]) | ~follows | (day < LIMITS_BEGAN.to_datetime64())
    halted = rows["halt"] > 0
    # Some reforms paid in warrants alone, which no table shows. Their first day had no limit either.
    first_reform, last_reform = map(pd.Timestamp, REFORM_YEARS)
    rows["reformed"] |= halted & rows["day"].between(first_reform, last_reform)
    issued = (rows["day"] < _FURTHER_ISSUES_LIMITED) & (share_rows != np.roll(share_rows, 1))
    resumed = (rows["halt"] >= LONG_HALT) | rows["reformed"] | (halted & (rows["factor"] != 1))
    rows["exempt"] = rows["unlimited"] | resumed | issued
    return rows


def _events(
    rows: pd.DataFrame, codes: list[str], marks: np.ndarray, market: Market
) -> dict[str, np.ndarray | pd.Categorical[str]]:
    """Return columns on each bar's event. `base` is the price that the day's limit is measured from.

    `event` is that event's name, where one had to be recognised. It is `settled` if it leaves no doubt.
    """
    reference, close, prev_close = (rows[name].to_numpy() for name in ("reference", "close", "prev_close"))
    stocks, days = rows["code"].cat.codes.to_numpy(), day_numbers(rows["day"])
    wanted = looks_odd(np.round(reference, 2), close, prev_close)
    span = np.arange(days.min(), days.max() + 1)
    on, marked, _ = market.derived(marked_days).among(span, codes)
    wanted[np.minimum(np.searchsorted(marks, stamps(marked, span[on])), len(marks) - 1)] = True
    places = np.flatnonzero(wanted & rows["last_day"].notna().to_numpy())
    odd = rows.iloc[places]
    bars = map(
        Bar,
        [codes[stock] for stock in stocks[places].tolist()],
        days[places].tolist(),
        day_numbers(odd["last_day"]).tolist(),
        odd["halt"].astype(int).tolist(),
        *(odd[name].tolist() for name in ("last_close", "close", "prev_close", "last_prev_close")),
    )
    base, names = np.where(np.isnan(prev_close), reference, prev_close), np.zeros(len(rows), np.int8)
    settled, stated, unlimited = np.zeros((3, len(rows)), bool)
    for place, bar in zip(places.tolist(), bars, strict=True):
        reading = read_bar(market, bar)
        # An action that goes ex on a day nearby counts there, so its listed day has nothing to be checked against.
        stated[place] = bool(reading and goes_ex_elsewhere(market, reading))
        if reading and not isinstance(event := reading.event, Unexplained):
            names[place] = _EVENT_NAMES.index(event.label)
            settled[place] = not (event.uncertainty and event.uncertainty.gap)
            # While the event is in doubt, a close that fits the exchange's own figure is not the fault.
            if settled[place] or not reading.facts.fits(bar.prev_close):
                base[place] = event.price
            stated[place] |= bool(reading.facts.statement)
            unlimited[place] = not event.has_limit
    event_names = pd.Categorical.from_codes(names, pd.Index(_EVENT_NAMES))
    return {"base": base, "event": event_names, "settled": settled, "stated": stated, "reformed": unlimited}


def _entitlements(
    codes: pd.Index, marks: np.ndarray, last_days: np.ndarray, market: Market
) -> dict[str, np.ndarray]:
    """All that went ex since each bar's last bar, for one share owned at that last bar."""
    events = market.derived(entitlements).rows
    events = events[events["ex_date"] > pd.Series(last_days).min()]
    stocks = codes.get_indexer(pd.Index(events["code"]))
    bars = np.searchsorted(marks, stamps(stocks, day_numbers(events["ex_date"])))
    # The bar found may be another stock's first, which has no last day.
    since = (stocks >= 0) & (take(last_days, np.where(bars < len(marks), bars, -1)) < events["ex_date"])
    events, bars = events[since], bars[since]
    owned = events["factor"].groupby(bars).cumprod() / events["factor"]
    size = len(marks)
    sums = {name: np.bincount(bars, events[name] * owned, size).astype(float) for name in ("cash", "paid")}
    factor, repeated = np.ones(size), np.zeros(size, bool)
    np.multiply.at(factor, bars, events["factor"].to_numpy())
    repeated[bars[events["repeats"] > 0]] = True
    rights = np.bincount(bars, events["rights"] * owned, size).astype(float)
    return sums | {"factor": factor, "rights": rights, "repeated": repeated}
