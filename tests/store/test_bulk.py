"""Frames come back from PostgreSQL as they went in."""

import numpy as np
import pandas as pd
import pytest

from sse_indices.store.bulk import copy_in, read_frame
from tests.operations.records import opened

ROWS = pd.DataFrame(
    {
        "name": pd.array(["浦发银行", "", None, 'a,"b"\n%s\\xff ÿ'], dtype="str"),
        "day": pd.to_datetime(["2020-06-15", None, "1900-01-01", "2200-12-31"]).as_unit("us"),
        "figure": [0.1 + 0.2, np.nan, -np.inf, 5e-324],
        "count": [356_406_257_089, 0, -1, 2**53],
        "flag": [True, False, True, False],
    }
)


@pytest.mark.parametrize("rows", [slice(None), slice(1, 2), slice(2, 3), slice(0)], ids=str)
def test_round_trip(own, rows):
    given = ROWS[rows].reset_index(drop=True)
    with opened(own.home, own.database_url) as database, database.transaction() as connection:
        connection.exec_driver_sql(
            "CREATE TABLE t (name text, day date, figure float8, count int8, flag bool)"
        )
        copy_in(connection, "t", given)
        pd.testing.assert_frame_equal(read_frame(connection, "TABLE t"), given, check_exact=True)
