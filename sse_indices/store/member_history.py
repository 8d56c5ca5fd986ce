"""An index's published members over many days, in bulk."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import Connection

from sse_indices.store.bulk import driver


def read_members(
    connection: Connection, index_code: str, start: date, end: date, figures: Sequence[str]
) -> pd.DataFrame:
    """Read each day's members, with the columns `figures`. For speed, a day is fetched as one packed row."""
    packed = "".join(f", string_agg(float8send({name}), '')" for name in figures)
    statement = (
        f"SELECT date, count(*), string_agg(code, ' '){packed} FROM constituents "
        "WHERE index_code = %s AND date BETWEEN %s::date AND %s::date GROUP BY date ORDER BY date"
    )
    days = driver(connection).execute(statement.encode(), (index_code, start, end), binary=True).fetchall()
    dates, counts, codes, *numbers = ([day[at] for day in days] for at in range(3 + len(figures)))
    columns = {
        "date": np.repeat(np.array(dates, "datetime64[us]"), np.array(counts, int)),
        "code": pd.array(pc.list_flatten(pc.split_pattern(pa.array(codes, pa.large_string()), " ")), "str"),
    }
    for name, cells in zip(figures, numbers, strict=True):
        columns[name] = np.frombuffer(b"".join(cells), ">f8").astype(float)
    return pd.DataFrame(columns, copy=False)
