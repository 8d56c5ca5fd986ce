"""The level engine in memory, against numpy's bare products and three peers. Members are given."""

from __future__ import annotations

import sys
import time
from datetime import date

import numpy as np
import pandas as pd

from benchmarks.measure import show
from benchmarks.peers import BASE, PEERS, Problem, Timed, bare_numpy
from sse_indices.calc.divisor import Close
from sse_indices.calc.index_shares import FREE_FLOAT
from sse_indices.calc.period import Basket, calculate_period
from sse_indices.calculator import Calculator
from sse_indices.indices import SSE_180
from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.market import Market, MemoryMarket
from sse_indices.review.schedule import RuleSet
from sse_indices.sources.generated import generate

DAYS, STOCKS, MEMBERS = 5000, 2300, 180
_WITH_EVENTS = "sse-indices with all events and three series"


def random_walks() -> Problem:
    """The largest 180 on the first trading day of each half year."""
    random, days = (
        np.random.default_rng(0),
        TradingCalendar().days(date(2006, 1, 1), date(2026, 12, 31))[:DAYS],
    )
    closes = 10 * np.exp(random.normal(0, 0.02, (DAYS, STOCKS)).cumsum(axis=0))
    shares = random.lognormal(20, 1.2, STOCKS).round()
    eves = np.flatnonzero(np.diff(days.year * 2 + (days.month > 6), prepend=0))
    members = {int(eve): np.sort(np.argsort(closes[eve] * shares)[-MEMBERS:]) for eve in eves}
    return Problem(pd.DataFrame(closes, days, [f"{600000 + n}.SH" for n in range(STOCKS)]), shares, members)


def chained(market: Market, periods: list[tuple[Basket, pd.Timestamp]]) -> Timed:
    def run() -> np.ndarray:
        close, levels = Close(BASE, BASE, BASE, np.nan, np.nan), [np.array([BASE])]
        for basket, end in periods:
            result = calculate_period(market, basket, close, end, BASE)
            close = result.last_close
            levels.append(result.series.level[1:])
        return np.concatenate(levels)

    return run


def ours(problem: Problem) -> Timed:
    days, codes = problem.closes.index, problem.closes.columns
    bars = problem.closes.rename_axis(index="date", columns="code").stack().rename("close").reset_index()
    counts = dict.fromkeys(("total_shares", "negotiable_shares", "free_float_shares"), problem.shares)
    shares = pd.DataFrame({"code": codes, "start_date": days[0], **counts})
    market = MemoryMarket({"prices": bars.assign(volume=1.0), "shares": shares})
    periods = [
        (Basket(days[eve], days[eve], dict.fromkeys(codes[held], 1.0), [], FREE_FLOAT), days[end])
        for eve, end, held in problem.periods()
    ]
    return chained(market, periods)


def ours_with_events() -> Timed:
    """SSE 180 on a generated market, with its dividends, issues, share changes, suspensions and exits."""
    calendar = TradingCalendar()
    end = calendar.after(date(2005, 6, 10), DAYS - 1)
    market = MemoryMarket(generate(STOCKS, date(2004, 4, 1), end.date()))
    calculator = Calculator(market, RuleSet.PRACTICE)
    periods = calculator.periods.between(SSE_180, pd.Timestamp("2005-06-13"), end)
    return chained(market, [(calculator.basket(SSE_180, period), min(period.end, end)) for period in periods])


def cpu_seconds(times: int, run: Timed) -> float:
    """Return the best of several runs in CPU time, which a busy machine disturbs less than the clock."""
    taken = []
    for _ in range(times):
        started = time.process_time()
        run()
        taken.append(time.process_time() - started)
    return min(taken)


def main() -> None:
    print(f"The level engine: {DAYS:,} days x {STOCKS:,} stocks, {MEMBERS} members")
    problem = random_walks()
    levels, runs = ours(problem)(), {}
    for name, prepare in {"sse-indices": ours, "numpy's bare products": bare_numpy, **PEERS}.items():
        try:
            runs[name] = prepare(problem)
        except ImportError:
            print(f"  {name} is not installed; it comes with the extra `bench`.")
            continue
        # This first call also compiles and caches whatever the library can.
        if not np.allclose(runs[name](), levels, rtol=1e-8, atol=0):
            sys.exit(f"The levels of {name} differ from ours.")
    runs[_WITH_EVENTS] = ours_with_events()
    # In turns, so that a busy spell of the machine falls on all alike.
    rounds = [
        {name: cpu_seconds(1 if name in PEERS else 10, run) for name, run in runs.items()} for _ in range(5)
    ]
    seconds = {name: min(times[name] for times in rounds) for name in runs}
    for name, best in seconds.items():
        show(name, best * 1000, "ms")
    show("ours over numpy", seconds["sse-indices"] / seconds["numpy's bare products"], "x", most=10)
    if fastest := min((seconds[name] for name in PEERS if name in seconds), default=None):
        show("the fastest peer over ours", fastest / seconds["sse-indices"], "x", least=20)
        show("the fastest peer over ours with all events", fastest / seconds[_WITH_EVENTS], "x", least=10)
