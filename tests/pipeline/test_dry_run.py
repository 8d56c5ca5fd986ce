"""A dry run foretells the real run, and changes nothing."""

import json
from datetime import UTC, datetime

import pandas as pd
import pytest

import sse_indices
from tests.operations import conftest as operations
from tests.pipeline.helpers import bar, folder_of, sql
from tests.workspaces import cli, copy_of, market_tables, read

webhook = operations.webhook


def everything(home):
    """A digest of each of our tables, Dagster's count of runs, and every file but the server's."""
    names = sql(home, "SELECT tablename FROM pg_tables WHERE schemaname = 'sse_data'")
    digests = [f"SELECT '{name}', sum(hashtext(t::text)) FROM {name} t" for (name,) in names]
    tables = sql(home, " UNION ALL ".join([*digests, "SELECT 'runs', count(*) FROM sse_dagster.runs"]))
    files = [
        path for path in home.rglob("*") if path.is_file() and path.relative_to(home).parts[0] != "database"
    ]
    return sorted(tables), {path: path.read_bytes() for path in files}


def foretold(home, *arguments, expect=0, env=None):
    before = everything(home)
    result = cli(home, "run", "--dry-run", "--format", "json", *arguments, expect=expect, env=env)
    assert everything(home) == before
    return pd.DataFrame(json.loads(result.out)), result.err


def assert_comes_true(home, plan, *arguments):
    """Returns the rows that name entrants or leavers."""
    before, then = read(home, "levels"), datetime.now(UTC)
    cli(home, "run", *arguments)
    key, after = ["index_code", "date"], read(home, "levels")
    restated = read(home, "restatements")
    restated = restated[pd.to_datetime(restated["restated_at"]) > then] if len(restated) else restated
    ours = plan[plan["change"] == "restated"].set_index(key)
    theirs = restated.set_index(key).sort_index()
    figures = ["old_level", "new_level"]
    pd.testing.assert_frame_equal(ours[figures], theirs[figures], check_exact=True)
    assert list(ours["impact_bp"]) == pytest.approx(list(theirs["impact_bp"]), abs=1e-9)
    assert all(said.startswith(cause) for said, cause in zip(ours["cause"], theirs["cause"], strict=True))
    new = after.set_index(key).drop(before.set_index(key).index)
    assert list(plan.loc[plan["change"] == "new", "new_level"]) == list(new["level"])
    assert list(plan["new_divisor"]) == list(after.set_index(key).loc[plan.set_index(key).index, "divisor"])
    return plan.dropna(subset=["entrants", "leavers"], how="all").set_index(key)


def test_new_days_a_review_and_a_correction_are_foretold(before_review, computed, tmp_path):
    tables = market_tables()
    code = read(computed, "constituents", "--index", "000043", "--date", "2023-11-28")["code"][0]
    tables["prices"].loc[bar(tables, code, "2023-11-28"), "close"] += 0.01
    arguments = (
        "--index",
        "000043",
        "--end",
        "2023-12-12",
        "--data",
        folder_of(tmp_path / "market", **tables),
    )
    plan, said = foretold(before_review, *arguments)
    assert "The run would publish 14 levels and restate" in said
    turnover = assert_comes_true(before_review, plan, *arguments).loc["000010", "2023-12-11"]
    review = read(before_review, "review", "--index", "000010").groupby("decision")["code"].agg(set)
    assert set(turnover["entrants"].split()) == review["added"]
    assert set(turnover["leavers"].split()) == review["removed"]
    assert "review" in turnover["cause"]


def test_a_hold_is_foretold_with_the_runs_exit_code_and_no_alert(workspace, webhook, tmp_path):
    tables = market_tables()
    code = read(workspace, "constituents", "--index", "000043")["code"][0]
    row = tables["prices"][bar(tables, code, "2023-12-14")]
    folder = folder_of(tmp_path / "bad", prices=row.assign(close=row["close"] * 10))
    plan, said = foretold(workspace, "--data", folder, expect=1, env={"SSE_INDICES_WEBHOOK_URL": webhook.url})
    held = plan.set_index("index_code").loc["000043"]
    assert (held["change"], held["date"]) == ("held", "2023-12-14")
    assert code in held["cause"]
    assert "Blocked: 2023-12-14" in said
    assert not webhook.messages


def test_load_market_puts_folders_on_top_of_a_workspace(computed, tmp_path):
    code = read(computed, "constituents", "--index", "000043")["code"][0]
    removal = {
        "index_code": "000043",
        "action": "remove",
        "code": code,
        "start_date": "2023-12-14",
        "reason": "why",
    }
    before = everything(computed)
    market = sse_indices.load_market(
        folder_of(tmp_path / "ruling", decisions=pd.DataFrame([removal])), workspace=computed
    )
    results = market.calculate("000043")
    assert code in set(results.constituents("000043", "2023-12-13")["code"])
    assert code not in set(results.constituents("000043", "2023-12-14")["code"])
    assert everything(computed) == before


@pytest.mark.real
@pytest.mark.slow
def test_a_close_a_removal_and_a_merger_on_the_real_market(real_workspace, real_data, tmp_path):
    home = copy_of(real_workspace, tmp_path / "home")
    last = read(home, "levels", "--index", "000043")["date"].tolist()
    members = read(home, "constituents", "--index", "000043", "--date", last[-6])
    (corrected, removed, merged, acquirer), closes = members["code"][:4], members.set_index("code")["close"]
    (volume, amount), day = (
        sql(home, "SELECT volume, amount FROM prices WHERE code = :c AND date = :d", c=corrected, d=last[-6])[
            0
        ],
        last[-6],
    )
    close, when = closes[corrected] + 0.02, last[-4]
    changes = {
        "prices": {"code": corrected, "date": day, "close": close, "volume": volume, "amount": amount},
        "decisions": {"index_code": "000010", "action": "remove", "code": removed, "start_date": when, "reason": "why"},
        "corporate_events": {
            "code": merged, "ex_date": last[-2], "event_type": "merger", "counterparty": acquirer,
            "ratio": round(closes[merged] / closes[acquirer], 4),
        },
    }  # fmt: skip
    for (name, row), leaver in zip(changes.items(), (None, removed, merged), strict=True):
        folder = folder_of(tmp_path / name, **{name: pd.DataFrame([row])})
        plan, _ = foretold(home, "--data", folder)
        assert {"000010", "000043"} <= set(plan["index_code"])
        assert plan["cause"].str.startswith(name).all()
        turnover = assert_comes_true(home, plan, "--data", folder)
        if leaver:
            assert turnover.loc["000043", "leavers"].tolist() == [leaver]
            assert turnover.loc["000043", "entrants"].item() in set(
                read(home, "constituents", "--index", "000043")["code"]
            )
