"""A level worked out again from an audit pack's tables, by plain arithmetic and without the engine.

1. Each close is the input bar's, unless the stock was carried at its last price.
2. Close x index shares x weight factor adds up to the market cap, and gives the weights.
3. The divisor follows from the day before, step by step, and the steps add up stock by stock.
4. The level is the market cap over the divisor. Total and net return follow from the dividends.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from math import fsum, isclose, prod
from typing import Any

from sse_indices.calc.index_shares import tiered_shares

Row = Mapping[str, str]
Tables = Mapping[str, list[Row]]
_SAME = 1e-9
_ROUNDING = 0.011
_EXIT_PRICE = "exit price"
_TRACED = ("shares_row", "a_shares", "float_ratio", "inclusion_ratio", "later_issues")


def _same(one: float, other: float) -> bool:
    return isclose(one, other, rel_tol=_SAME)


def _units(member: Row) -> float:
    return float(member["index_shares"]) * float(member["weight_factor"])


def _value(member: Row | None, price: str) -> float:
    return float(member[price]) * _units(member) if member else 0.0


def _by_code(rows: list[Row]) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in rows:
        found[row["code"]].append(row)
    return found


def _terms(actions: list[Row]) -> tuple[float, float, float]:
    """For each old share: the cash paid out, the money paid in for rights, and the shares that it becomes."""
    rights = [float(row["rights"] or 0) for row in actions]
    return (
        fsum(float(row["cash"]) for row in actions),
        fsum(ratio * float(row["rights_price"] or 0) for ratio, row in zip(rights, actions, strict=True)),
        1 + fsum(rights) + fsum(float(row["bonus"]) for row in actions),
    )


class Recomputation:
    """`problems` lists what does not add up. `workings` are the tables that show how the rest does."""

    def __init__(self, tables: Tables) -> None:
        self.problems: list[str] = []
        self.notes: list[str] = []
        self._tables, (self._rules,), (self._level, *earlier) = tables, tables["rules"], tables["levels"]
        self._eve = earlier[0] if earlier else None
        self._day, self._eve_day = self._level["date"], (self._eve or self._level)["date"]
        self._bars = {
            (row["date"], row["code"]): row for row in tables["inputs/prices"] if float(row["volume"])
        }
        self._actions = _by_code(tables["inputs/actions"])
        self._members = self._closed(self._level)
        self._before = self._closed(self._eve) if self._eve else {}
        figures = self._figures()
        self.workings: dict[str, list[dict[str, Any]]] = {
            "recomputed": [
                {"figure": name, "published": float(self._level[name]), "recomputed": value}
                for name, value in figures.items()
            ],
            "bridge": self._bridge(),
            "index_shares": self._index_shares(),
        }
        for name, value in figures.items():
            self._expect(f"The {name.replace('_', ' ')}", self._level[name], value)

    def _expect(self, what: str, stated: str, worked_out: float) -> None:
        if not _same(float(stated), worked_out):
            self.problems.append(f"{what} is given as {stated}, but works out as {worked_out!r}.")

    def _closed(self, level: Row) -> dict[str, Row]:
        """A day's members by code, checked against its level."""
        day = level["date"]
        rows = [row for row in self._tables["members"] if row["date"] == day]
        if rows or level is self._level:
            total = fsum(_value(row, "close") for row in rows)
            self._expect(
                f"The number of members on {day}", level["constituents"], len({r["code"] for r in rows})
            )
            self._expect(f"The market cap on {day}", level["market_cap"], total)
            for row in rows:
                weight = _value(row, "close") / float(level["market_cap"])
                self._expect(f"The weight of {row['code']} on {day}", row["weight"], weight)
        points = float(level["market_cap"]) / float(level["divisor"]) * float(self._rules["base_value"])
        self._expect(f"The level on {day}", level["level"], points)
        return {row["code"]: row for row in rows}

    def _figures(self) -> dict[str, float]:
        cap = fsum(_value(member, "close") for member in self._members.values())
        opening = fsum(_value(member, "reference_price") for member in self._members.values())
        divisor, kept = self._divisor(opening) if self._eve else (float(self._level["divisor"]), 1.0)
        figures = {
            "market_cap": cap,
            "divisor": divisor,
            "level": cap / divisor * float(self._rules["base_value"]),
        }
        if not self._eve:
            return figures
        total, net = (float(self._eve[name]) * kept * cap for name in ("total_return", "net_return"))
        listed, shown = (
            fsum(cash(code) * _units(member) for code, member in self._members.items())
            for cash in (self._cash, self._cash_by_prices)
        )
        paid = opening - total / float(self._level["total_return"])
        if fits := [each for each in (listed, shown) if _same(opening - each, opening - paid)]:
            paid = fits[0]
            figures["total_return"] = total / (opening - paid)
        else:
            self.notes.append(
                f"The total return is not confirmed. It counts dividends of CNY {paid:,.0f} where the rows of actions "
                f"give {listed:,.0f}, as it does when prices or a stated event overrule those rows."
            )
        return figures | {"net_return": net / (opening - paid * (1 - float(self._rules["dividend_tax"])))}

    def _divisor(self, opening: float) -> tuple[float, float]:
        """The day's divisor, and the part of the level that is left after any exit prices."""
        eve, kept = self._eve or self._level, 1.0
        cap, divisor = float(eve["market_cap"]), float(eve["divisor"])
        for step in self._tables["divisor_changes"]:
            what, after = f"In step {step['step']} of the divisor, the", float(step["market_cap_after"])
            self._expect(f"{what} market cap before", step["market_cap_before"], cap)
            self._expect(f"{what} divisor before", step["divisor_before"], divisor)
            if step["cause"] == _EXIT_PRICE:
                kept *= after / cap
            else:
                divisor *= after / cap
            self._expect(f"{what} divisor after", step["divisor_after"], divisor)
            cap = after
        self._expect("The market cap after the divisor's steps", repr(cap), opening)
        return divisor, kept

    def _going_ex(self, code: str) -> list[Row]:
        return [row for row in self._actions.get(code, []) if self._eve_day < row["ex_date"] <= self._day]

    def _cash(self, code: str) -> float:
        cash, _, factor = _terms(self._going_ex(code))
        return cash / factor

    def _cash_by_prices(self, code: str) -> float:
        """The dividend that the bar's prev_close shows, where it is not the listed one."""
        listed, bar = self._cash(code), self._bars.get((self._day, code))
        if not (bar and bar["prev_close"]):
            return listed
        shown = float(self._members[code]["reference_price"]) - float(bar["prev_close"])
        return shown if abs(shown - listed) > _ROUNDING else listed

    def _bridge(self) -> list[dict[str, Any]]:
        """Each stock's value from the last close to the open, and its part in the change of the divisor."""
        steps, rows = _by_code(self._tables["divisor_changes"]), []
        per_yuan = float(self._level["divisor"]) / fsum(
            _value(m, "reference_price") for m in self._members.values()
        )
        for code in sorted(self._members.keys() | self._before.keys()):
            member, before = self._members.get(code), self._before.get(code)
            row: dict[str, Any] = {"code": code, "name": (member or before or {})["name"]}
            if self._before:
                own = steps.get(code, [])
                change = _value(member, "reference_price") - _value(before, "close")
                by_events, by_exit = (
                    fsum(float(step["market_cap_after"]) - float(step["market_cap_before"]) for step in some)
                    for some in (own, [step for step in own if step["cause"] == _EXIT_PRICE])
                )
                # A step with no code is a review, which changes many stocks at once.
                reviewed = abs(change - by_events) > _SAME * float(self._level["market_cap"])
                if reviewed and "" not in steps:
                    self.problems.append(
                        f"{code} changes by {change:,.2f}, but its steps give {by_events:,.2f}."
                    )
                row |= {
                    "value_at_last_close": _value(before, "close"),
                    "by_review": (change - by_events) * reviewed + 0.0,
                    "by_own_events": by_events,
                    "value_at_open": _value(member, "reference_price"),
                    "divisor_change": (change - by_exit) * per_yuan if own or reviewed else 0.0,
                    "causes": "; ".join(step["cause"] for step in steps.get("", []) * reviewed + own),
                    "opened_at": member and self._opened_at(member, before),
                }
            rows.append(
                row
                | {"value_at_close": _value(member, "close"), "closed_at": member and self._closed_at(member)}
            )
        return rows

    def _opened_at(self, member: Row, before: Row | None) -> str:
        code, price = member["code"], float(member["reference_price"])
        _, subscribed, factor = _terms(self._going_ex(code))
        bar, last_bar = (self._bars.get((day, code)) for day in (self._day, self._eve_day))
        if (last := before or last_bar) and _same(price, (float(last["close"]) + subscribed) / factor):
            source = "the last bar" if last_bar and last_bar["close"] == last["close"] else "the last price"
            return source if factor == 1 else f"{source}, after the issue in actions"
        if bar and bar["prev_close"] and _same(price, float(bar["prev_close"])):
            return "the bar's prev_close"
        return "the price of its event" if last else "its price from before a suspension"

    def _closed_at(self, member: Row) -> str:
        code, close, opened = member["code"], float(member["close"]), float(member["reference_price"])
        if not (bar := self._bars.get((self._day, code))):
            return "its last price: it did not trade"
        if not _same(close, float(bar["close"])) and any(
            _same(close, opened - c) for c in (0, self._cash(code))
        ):
            self.notes.append(
                f"{code} counts at its last price, {close:g}. Its bar, at {bar['close']}, was set aside."
            )
            return "its last price: the bar was set aside"
        self._expect(f"The close of {code}", member["close"], float(bar["close"]))
        return "the bar's close"

    def _index_shares(self) -> list[dict[str, Any]]:
        counts, reviewed = _by_code(self._tables["inputs/shares"]), _by_code(self._tables["review_weights"])
        rows = [
            {"code": code, "index_shares": float(member["index_shares"])}
            | self._traced(member, counts.get(code, []))
            | {"weight_factor": float(member["weight_factor"])}
            | {
                "factor_at_review": next(
                    (float(row["weight_factor"]) for row in reviewed.get(code, [])), None
                )
            }
            for code, member in sorted(self._members.items())
        ]
        if untraced := [str(row["code"]) for row in rows if not row["shares_row"]]:
            more = f" and {len(untraced) - 3} more" * (len(untraced) > 3)
            self.notes.append(
                f"The index shares of {', '.join(untraced[:3])}{more} are taken as published. They rest on "
                "official weights, an older row of shares, or an event that actions does not list."
            )
        return rows

    def _traced(self, member: Row, counts: list[Row]) -> dict[str, Any]:
        """The row of `shares` whose float, rounded up to its tier and times later issues, gives the index shares."""
        actions = self._actions.get(member["code"], [])
        for row in reversed(counts):
            days = sorted({each["ex_date"] for each in actions if each["ex_date"] > row["start_date"]})
            issues = prod(_terms([each for each in actions if each["ex_date"] == day])[2] for day in days)
            a_shares = float(row["a_shares"] or row["total_shares"])
            floats = [
                min(float(row[n]), a_shares) for n in ("free_float_shares", "negotiable_shares") if row[n]
            ]
            for floating, fine in (
                (each, fine) for each in [*floats, a_shares] for fine in (True, False) if a_shares >= 1
            ):
                counted = tiered_shares(a_shares, floating, fine=fine)
                # Feeds round the fractions of a share that an issue leaves.
                if isclose(counted * issues, float(member["index_shares"]), abs_tol=2):
                    found = (
                        row["start_date"],
                        a_shares,
                        floating / a_shares,
                        counted / a_shares,
                        float(issues),
                    )
                    return dict(zip(_TRACED, found, strict=True))
        return dict.fromkeys(_TRACED)
