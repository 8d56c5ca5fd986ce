"""`python -m benchmarks.accuracy [chart.png]`: the tables and the chart of docs/accuracy.md.

SSE_INDICES_HISTORY_DATA names a folder with `market/`, `official/`, `family/`, `other-indices/` and
`broad-indices/`. The indices see the official weights and lists only where a table's heading says so.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import sse_indices
from sse_indices.environment.workspace import Settings
from sse_indices.indices import A_SHARE, DIVIDEND, EQUAL_50, FAMILY, MEGA_CAP, SSE_50, SSE_180, STAR_50
from sse_indices.review.definition import Index

FOLDERS = ("market", "official", "family", "other-indices", "broad-indices")
_COLOURS = {SSE_180: "#0072b2", DIVIDEND: "#d55e00", MEGA_CAP: "#009e73"}
_FIRST_YEAR = 2010
_TRIALS: dict[str, tuple[list[Index], dict[str, bool]]] = {
    "From market data alone": ([*_COLOURS, *FAMILY], {}),
    "With official floats": ([SSE_180, *(i for i in FAMILY if i is not A_SHARE)], {"official_float": True}),
    "With official members and floats": (
        [SSE_50, EQUAL_50],
        {"official_float": True, "official_members": True},
    ),
}


class Accuracy(NamedTuple):
    """One index against the official one. By trading day: `gap` is our level over theirs, less 1, and `error`
    the difference of returns in bp. By the date of each official list: `members` in common."""

    gap: pd.Series
    error: pd.Series
    members: pd.Series

    @property
    def yearly_error(self) -> pd.Series:
        return (self.error**2).resample("YE").mean().dropna().rename(lambda day: day.year) ** 0.5


class History:
    """The long market, loaded once, and the official figures to measure against."""

    def __init__(self, folder: Path) -> None:
        self._market = sse_indices.load_market([folder / name for name in FOLDERS], settings=Settings())
        self._levels, members, weights = (
            _official(folder, name) for name in ("official_levels", "official_members", "official_weights")
        )
        # Month-end weights stand in for lists only where there is hardly any list.
        self._lists = pd.concat([members, weights[weights["index_code"] == STAR_50.code]])

    def measure(self, indices: Sequence[Index], **options: Any) -> dict[Index, Accuracy]:
        ours = self._market.calculate(indices, rules="practice", **options)
        measured = {}
        for index in indices:
            rows = ours.levels(index.code)
            level = rows.set_index(pd.to_datetime(rows["date"]))["level"]
            # Days with no official level stay empty, so that no return spans them.
            official = self._levels[self._levels["index_code"] == index.code].set_index("date")["level"]
            official = official.reindex(level.index)
            members = {
                day: listed.isin(ours.constituents(index.code, day)["code"]).sum()
                for day, listed in self._lists[self._lists["index_code"] == index.code].groupby("date")[
                    "code"
                ]
                if day.year >= _FIRST_YEAR and day in level.index
            }
            error = (level / level.shift() - official / official.shift()) * 1e4
            measured[index] = Accuracy(level / official - 1, error, pd.Series(members, dtype=float))
        return measured


def _official(folder: Path, table: str) -> pd.DataFrame:
    parts = [
        pd.read_csv(path, dtype={"index_code": str}) if path.suffix == ".csv" else pd.read_parquet(path)
        for name in ("official", "family", "other-indices")
        for path in (folder / name).glob(f"{table}.*")
    ]
    return pd.concat(part.assign(date=pd.to_datetime(part["date"])) for part in parts)


def table(heading: str, measured: dict[Index, Accuracy]) -> str:
    """In Markdown: each index's error by year, its mean count of official members, and its last level."""
    errors = pd.DataFrame({index.name: each.yearly_error for index, each in measured.items()}).T
    cells = errors.loc[:, errors.columns >= _FIRST_YEAR].map("{:.1f}".format).replace("nan", "")
    cells["Members"] = [f"{e.members.mean():.1f}" if len(e.members) else "" for e in measured.values()]
    # An index that starts after its base date has no level to compare.
    cells["Level, %"] = [
        f"{100 * each.gap.dropna().iloc[-1]:+.1f}" if each.gap.index[0].date() == index.base_date else ""
        for index, each in measured.items()
    ]
    rows = [[heading, *cells.columns], ["---"] + ["--:"] * cells.shape[1], *cells.itertuples()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def chart(measured: dict[Index, Accuracy], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    for index, each in ((index, measured[index]) for index in _COLOURS):
        above.plot(100 * each.gap, color=_COLOURS[index], linewidth=1.2, label=index.name)
        quarterly = ((each.error**2).resample("QS").transform("mean") ** 0.5).where(each.gap.notna())
        below.plot(quarterly.clip(lower=0.1), color=_COLOURS[index], linewidth=1.2)
    above.axhline(0, color="black", linewidth=0.6)
    above.set_title("Our level over the official one, % (gaps have no official level)", loc="left")
    above.legend(frameon=False, ncols=3, loc="upper left")
    below.set_title("Daily error by quarter, RMS in bp", loc="left")
    below.set_yscale("log")
    below.set_yticks([0.1, 1, 10, 50], ["≤ 0.1", "1", "10", "50"])
    for axes in (above, below):
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def main() -> None:
    if not (folder := os.environ.get("SSE_INDICES_HISTORY_DATA")):
        sys.exit(f"Set SSE_INDICES_HISTORY_DATA to the folder that holds {', '.join(FOLDERS)}.")
    history = History(Path(folder))
    for heading, (indices, options) in _TRIALS.items():
        measured = history.measure(indices, **options)
        print(table(heading, measured), end="\n\n", flush=True)
        if sys.argv[1:] and not options:
            chart(measured, Path(sys.argv[1]))


if __name__ == "__main__":
    main()
