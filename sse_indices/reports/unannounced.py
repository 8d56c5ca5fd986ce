"""Notice when the official level has left the path that the last weight file and the known events give."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.reports.comparison import BASIS_POINTS
from sse_indices.reports.official_holdings import Holdings, beside_file, from_file
from sse_indices.reports.our_period import OurPeriod, official_returns

# Two days beyond the first bound, or one beyond the second. The rounding of files and levels stays under 0.1 bp.
_TWICE_BP, _ONCE_BP = 0.3, 1.0
# A stock is named when its moves explain this much of the errors of at least so many days.
_EXPLAINED, _FEWEST_DAYS = 0.9, 5


class Unannounced(NamedTuple):
    """A change that the provider seems to have made. `day` is the first on which it shows."""

    day: pd.Timestamp
    message: str


def unannounced_change(period: OurPeriod, index_name: str) -> Unannounced | None:
    """Look for a change in the official index since the period's last weight file. A review is not one."""
    market, ours = period.market, period.holdings
    files, last = period.files, ours.weights.index[-1]
    official = official_returns(market, period.index_code)
    if not files or not ((official.index > files[-1].day) & (official.index <= last)).any():
        return None
    rolled = from_file(market, files[-1], files[-1].day, last)
    rolled = beside_file(rolled, ours, rolled.weights.index[0], official)
    # Only our own holdings have a change that comes on the morning after the file.
    errors = min(
        (((official - each.index_returns).reindex(rolled.weights.index).dropna()) for each in (ours, rolled)),
        key=lambda each: float((each**2).sum()),
    )
    size = errors.abs() * BASIS_POINTS
    if (size > _TWICE_BP).sum() < 2 and not (size > _ONCE_BP).any():
        return None
    day = size.index[size > _TWICE_BP][0]
    return Unannounced(
        day,
        f"Since {day:%Y-%m-%d} the official return of {index_name} has been up to {size.max():.1f} bp a day from "
        f"what the {files[-1].name} give. The provider has made a change that our data does not show."
        f"{_suspect(errors[day:], rolled)} The next weight file will bring it in.",
    )


def _suspect(errors: pd.Series, rolled: Holdings) -> str:
    relative = rolled.returns.sub(rolled.index_returns, axis=0).loc[errors.index]
    moves = relative.mul(errors, axis=0).sum() / (relative**2).sum()
    explained = (moves**2 * (relative**2).sum() / (errors**2).sum()).replace(np.inf, np.nan).fillna(0.0)
    if len(errors) < _FEWEST_DAYS or explained.max() < _EXPLAINED:
        return ""
    code = explained.idxmax()
    return f" It looks like a change of {moves[code] * 100:+.2f} percentage points in the weight of {code}."
