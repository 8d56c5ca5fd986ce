"""What holds of any workspace's files and verdicts, on the generated market and the real one."""

import pandas as pd
from pytest import approx

from tests.pipeline.helpers import sql
from tests.workspaces import read


def files_in(folder):
    text = dict.fromkeys(["index_code", "industry_code"], str)
    return {path.stem: pd.read_csv(path, dtype=text, encoding="utf-8-sig") for path in folder.glob("*.csv")}


def level_of(held, closes):
    total = (closes * held["index_shares"] * held["weight_factor"]).sum()
    return total / held["divisor"].iloc[0] * held["base_value"].iloc[0]


def assert_files_give_the_levels(home, folder, prices):
    """The closing file gives the day's level, and the open file with the next closes the next day's."""
    files, levels = files_in(folder), read(home, "levels").set_index(["index_code", "date"])["level"]
    assert len(files["levels"])
    for code, day, next_day in files["levels"][["index_code", "date", "next_date"]].to_numpy():
        closing, opening = (files[kind][files[kind]["index_code"] == code] for kind in ("close", "open"))
        assert level_of(closing, closing["close"]) == approx(levels[code, day], rel=1e-10)
        traded = prices[(prices["date"] == next_day) & (prices["volume"] > 0)].set_index("code")["close"]
        closes = opening["code"].map(traded).fillna(opening["close"])
        assert level_of(opening, closes) == approx(levels[code, next_day], rel=1e-10)


def assert_verdicts_agree_with_reviews(home):
    verdicts = """
        SELECT index_code, review, code, bool_or(passed AND rule = 'member after the review') AS member,
               bool_or(NOT passed AND rule <> 'member after the review') AS failed
        FROM sse.verdicts WHERE stage = 'selection' GROUP BY 1, 2, 3
    """
    wrong = f"""
        SELECT index_code, review, code FROM (reviews CROSS JOIN (SELECT code FROM securities) s)
        LEFT JOIN ({verdicts}) v USING (index_code, review, code)
        LEFT JOIN (SELECT index_code, review, code, decision FROM sse.reviews) r USING (index_code, review, code)
        WHERE member IS DISTINCT FROM coalesce(decision IN ('added', 'kept'), false) OR NOT (member OR failed)
    """
    assert sql(home, "SELECT count(*) > 10 FROM reviews") == [(True,)]
    assert sql(home, wrong) == []
