"""Alerts reach each kind of chat robot, and one that does not is kept, shown and sent again."""

import json
import time

import dagster as dg
import pytest

from pipelines.alerting import waiting_alerts
from sse_indices.environment.workspace import Settings, Workspace
from sse_indices.production.session import open_session
from sse_indices.production.watching import outbox, webhook
from sse_indices.production.watching.alerts import alert, clear_alerts
from sse_indices.production.watching.evening import announce_levels
from tests.alerts.robots import KEY, SECRET, Robot
from tests.pipeline.helpers import folder_of
from tests.workspaces import cli, market_tables, read

KINDS = ["json", "slack", "wecom", "dingtalk", "feishu", "teams"]


def pointed_at(robot, home, **settings):
    settings = {"webhook_url": robot.address, "webhook_format": robot.kind} | settings
    (home / "settings.toml").write_text("".join(f"{k} = {json.dumps(v)}\n" for k, v in settings.items()))
    return Workspace(home)


@pytest.fixture
def later(monkeypatch):
    """Puts the clock forward by some seconds."""

    def move(seconds):
        clock = time.time
        monkeypatch.setattr(time, "time", lambda: clock() + seconds)

    return move


@pytest.mark.parametrize("kind", KINDS)
def test_each_robot_shows_a_short_alert_whole_and_both_ends_of_a_long_one(kind, tmp_path):
    with Robot(kind, SECRET) as robot:
        workspace = pointed_at(robot, tmp_path, webhook_secret=SECRET)
        alert(workspace, "late", "浦发银行 has no level.", pytest.fail)
        alert(
            workspace, "run failed", "Blocked: " + '浦"\\\x01\udcff' * 20_000 + " Held: 000010.", pytest.fail
        )
    short, long = robot.shown
    assert short == "sse-indices: late. 浦发银行 has no level."
    assert long.startswith("sse-indices: blocked. Blocked: 浦") and long.endswith(" Held: 000010.")
    assert ("Cut to fit" in long) == (kind != "json")
    assert outbox.undelivered(workspace) is None


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("https://hooks.slack.com/services/T/B/x", "slack"),
        ("https://QYAPI.weixin.qq.com/cgi-bin/webhook/send?key=x", "wecom"),
        ("https://oapi.dingtalk.com:443/robot/send?access_token=x", "dingtalk"),
        ("https://open.feishu.cn/open-apis/bot/v2/hook/x", "feishu"),
        ("https://open.larksuite.com/open-apis/bot/v2/hook/x", "feishu"),
        ("https://prod-1.westus.logic.azure.com/workflows/x", "teams"),
        ("https://a.b.environment.api.powerplatform.com/x", "teams"),
        ("https://example.com/oapi.dingtalk.com", "json"),
        ("https://[", "json"),
    ],
)
def test_the_format_follows_the_host_unless_it_is_set(url, expected):
    assert webhook.format_of(Settings(webhook_url=url)) == expected
    assert webhook.format_of(Settings(webhook_url=url, webhook_format="wecom")) == "wecom"


def test_other_addresses_get_the_released_json_and_slack_no_markup(tmp_path):
    with Robot("json") as plain, Robot("slack") as slack:
        alert(pointed_at(plain, tmp_path), "late", "<!channel>", pytest.fail, "r1")
        alert(pointed_at(slack, tmp_path), "late", "<!here>", pytest.fail)
    text = "sse-indices: late. <!channel>"
    assert plain.bodies == [{"text": text, "event": "late", "message": "<!channel>", "run_id": "r1"}]
    assert slack.shown == ["sse-indices: late. &lt;!here&gt;"]


@pytest.mark.parametrize(
    ("kind", "trouble", "settings", "reason"),
    [
        ("wecom", None, {"webhook_format": "json"}, "40008"),
        ("slack", None, {"webhook_format": "wecom"}, "status 400: no_text"),
        ("dingtalk", None, {"webhook_secret": "SECwrong"}, "310000"),
        ("feishu", None, {"webhook_secret": "SECwrong"}, "19021"),
        ("wecom", "portal", {}, "Please sign in"),
        ("feishu", "trickle", {}, "reply was empty"),
        ("json", 302, {}, "status 302"),
        *((kind, 500, {}, "status 500") for kind in KINDS),
        *((kind, "hang", {}, "ReadTimeout") for kind in KINDS),
    ],
)
def test_an_alert_that_is_not_taken_is_kept_and_arrives_once(
    kind, trouble, settings, reason, tmp_path, monkeypatch
):
    said = []
    with Robot(kind, SECRET) as robot:
        robot.trouble = trouble
        with monkeypatch.context() as patch:
            patch.setattr(webhook, "_SECONDS", 0.3 if trouble in ("hang", "trickle") else 10)
            alert(workspace := pointed_at(robot, tmp_path, **settings), "late", "No level.", said.append)
        line = outbox.undelivered(workspace)
        assert reason in said[0] and line.startswith("1 alert has not been delivered") and reason in line
        kept = "".join(path.read_text() for path in (tmp_path / "outbox").iterdir())
        assert KEY not in f"{said}{line}{kept}"
        robot.trouble, workspace = None, pointed_at(robot, tmp_path, webhook_secret=SECRET)
        for _ in range(2):
            alert(workspace, "late", "No level.", pytest.fail)
    assert robot.shown == ["sse-indices: late. No level."]
    assert outbox.undelivered(workspace) is None


def test_a_run_that_succeeds_sends_what_waits_in_order_and_says_that_it_is_old(tmp_path, later):
    with Robot("wecom") as robot:
        robot.trouble, workspace = 503, pointed_at(robot, tmp_path)
        for message in ("First.", "Second."):
            alert(workspace, "late", message, lambda said: None)
        robot.trouble = None
        later(3600)
        clear_alerts(workspace)
        alert(workspace, "late", "First.", pytest.fail)
    assert [text.split()[2] for text in robot.shown] == ["First.", "Second.", "First."]
    assert ["Delayed from" in text for text in robot.shown] == [True, True, False]


def test_the_sensor_pauses_longer_after_each_failure(tmp_path, later, monkeypatch):
    monkeypatch.setenv("SSE_INDICES_HOME", str(tmp_path))
    with Robot("feishu") as robot:
        robot.trouble, posts = 500, []
        alert(pointed_at(robot, tmp_path), "late", "No level.", lambda said: None)
        for seconds in (0, 61, 61, 61):
            later(seconds)
            assert "1 alert has" in waiting_alerts(dg.build_sensor_context()).skip_message
            posts.append(robot.posts)
        robot.trouble = None
        later(241)
        assert waiting_alerts(dg.build_sensor_context()).skip_message == "No alert is waiting."
    assert (posts, len(robot.shown)) == ([1, 2, 2, 3], 1)


def test_a_burst_stays_under_twenty_a_minute(tmp_path, later):
    with Robot("dingtalk") as robot:
        workspace = pointed_at(robot, tmp_path)
        for number in range(22):
            alert(workspace, "late", str(number), pytest.fail)
        assert robot.posts <= 20
        robot.posts = 0
        later(61)
        outbox.send_waiting(workspace, pytest.fail, patiently=True)
    assert [int(text.split()[2]) for text in robot.shown] == list(range(22))


def test_an_alert_goes_out_when_it_cannot_be_kept(tmp_path):
    (tmp_path / "outbox").touch()
    with Robot("wecom") as robot:
        alert(pointed_at(robot, tmp_path), "run failed", "No space left on device.", pytest.fail)
    assert len(robot.shown) == 1


def test_a_database_that_is_down_is_reported_and_status_shows_the_alert_that_waits(tmp_path):
    down = {"SSE_INDICES_DATABASE_URL": f"postgresql://desk:hunter2@/indices?host={tmp_path}"}
    assert "No webhook is set" in cli(tmp_path, "test-alert", expect=2).err
    with Robot("wecom") as robot:
        pointed_at(robot, tmp_path)
        robot.trouble = 502
        cli(tmp_path, "run", env=down, expect=1)
        assert "1 alert has not been delivered" in cli(tmp_path, "status", env=down, expect=1).out
        assert not cli(tmp_path, "status", "--format", "json", env=down, expect=1).out
        assert "WeCom answered with status 502" in cli(tmp_path, "test-alert", expect=1).err
        robot.trouble = None
        assert "format wecom" in cli(tmp_path, "test-alert").out
        assert not cli(tmp_path, "status", env=down, expect=1).out
    tried, failure = robot.shown
    assert tried.startswith("sse-indices: test.") and failure.startswith(
        "sse-indices: run failed. PostgreSQL"
    )
    assert "hunter2" not in failure


def test_the_evening_message_comes_once_and_only_if_asked_for(before_review, tmp_path):
    evening = folder_of(
        tmp_path / "evening", prices=market_tables()["prices"].query("'2023-12-01' < date < '2023-12-05'")
    )
    with Robot("wecom") as robot:
        with open_session(pointed_at(robot, before_review, indices=["000010"])) as session:
            announce_levels(session)
        workspace = pointed_at(robot, before_review, indices=["000010"], evening_message=True)
        with open_session(workspace) as session:
            cli(before_review, "run", "--data", evening)
            announce_levels(session)
            *_, friday, monday = read(before_review, "levels", "--index", "000010")["level"]
    assert robot.shown == [
        "sse-indices: levels. The levels of 2023-12-04 are out.\n"
        f"SSE 180 (000010): {monday:,.2f}, {100 * (monday - friday) / friday:+.2f}%"
    ]
