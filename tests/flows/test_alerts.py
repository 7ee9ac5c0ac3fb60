import json
import logging
import threading
import time
from contextvars import copy_context

import pytest
from markdown_it import MarkdownIt

from tailwatch.application.runs import Run, RunSummary
from tailwatch.config.settings import load_settings
from tailwatch.errors import InputError
from tailwatch.flows import alerts
from tailwatch.flows.refresh import refresh
from tests.unattended import SECRET, receiving, schedule_for

LIMIT = "[limits.main]\nvar = 0.001"


@pytest.fixture
def hook(project, monkeypatch):
    project.append('[alerts]\nwebhook_env = "HOOK"')
    monkeypatch.setattr("tailwatch.tasks.alerts.RETRY_DELAYS_SECONDS", (0, 0))
    monkeypatch.setattr("tailwatch.tasks.alerts.SECONDS_BETWEEN_ALERTS", 0)
    with receiving() as server:
        monkeypatch.setenv("HOOK", server.url)
        yield server


def told_to_prefect(project):
    """The last run's artifact, and everything else that the server knows of that run, as text."""
    from prefect.client.orchestration import get_client
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    run_id = project.sql("FROM runs ORDER BY started_at")["flow_run_id"].iloc[-1]
    of_run = {"flow_run_id": {"any_": [run_id]}}
    with get_client(sync_client=True) as client:
        (artifact,) = client.request("POST", "/artifacts/filter", json={"artifacts": of_run}).json()
        logs = client.request("POST", "/logs/filter", json={"logs": of_run}).text
        return artifact["data"], logs + client.read_flow_run(run_id).model_dump_json()


def test_a_crash_on_a_missed_day_alerts_once_and_history_does_not(project, hook, monkeypatch):
    prices = project.prices.copy()
    prices.loc["2021-06-29":] *= 0.96
    prices.loc["2021-07-08":] *= 0.85
    project.write_prices(prices)
    project.append("[limits.main]\nvar = 0.001\nes_amount = 900_000\n[schedule]")
    project.run("backfill", "--from", "2021-06-25", "--to", "2021-07-06").ok()
    assert project.sql("FROM outcomes WHERE breach AND asset IS NULL AND confidence = 0.99").size
    assert project.view("alerts").empty

    schedule_for(monkeypatch, "2021-07-10T06:00:00Z")
    printed = project.run("run").ok().err
    var = project.sql("FROM risk WHERE asset IS NULL AND horizon_days = 1 AND confidence = 0.99")
    var = var.set_index("as_of")["var"]
    # How fast VaR falls back after the crash is up to the fit, and a steep fall is a jump too.
    jumped_again = not 1 / 1.5 <= var["2021-07-09"] / var["2021-07-08"] <= 1.5
    assert [(alert["as_of"][5:], alert["kind"]) for alert in hook.received] == [
        ("07-07", "var_limit"),
        ("07-08", "breach"),
        ("07-08", "var_jump"),
        ("07-08", "var_limit"),
        *[("07-09", "var_jump")] * jumped_again,
        ("07-09", "var_limit"),
    ]
    assert all(f"Alert: {alert['message']}" in printed for alert in hook.received)
    _, breach, jump, *_ = hook.received
    assert breach["value"] == pytest.approx(-prices.pct_change().loc["2021-07-08"] @ [0.5, 0.3, 0.2])
    assert (breach["threshold"], jump["value"]) == (var["2021-07-07"], var["2021-07-08"] / var["2021-07-07"])
    assert project.view("alerts")["delivery"].tolist() == ["sent"] * (5 + jumped_again)

    before = project.stored_bytes()
    assert "Alert" not in project.run("run").ok().err
    assert (hook.attempts, project.stored_bytes()) == (5 + jumped_again, before)


def test_the_traffic_light_counts_only_the_current_settings(project, hook):
    prices = project.prices.copy()
    for count, day in enumerate(prices.index[-120::20]):
        prices.loc[day:] *= 0.93 - 0.01 * count
    project.write_prices(prices)
    project.edit("window = 300", 'method = "historical"\nwindow = 100')
    project.edit("weights = { A = 0.5, B = 0.3, C = 0.2 }", "weights = { A = 1 }")
    project.run("backfill", "--from", "2020-07-01", "--to", "2021-07-08").ok()
    project.run("run", "--as-of", "2021-07-09").ok()
    last_year = "FROM outcomes WHERE asset IS NULL AND horizon_days = 1 AND confidence = 0.99 AND "
    breaches = project.sql(last_year + "as_of < '2021-07-09' ORDER BY as_of")["breach"][-250:].sum()
    assert [(alert["kind"], alert["value"]) for alert in hook.received] == [("traffic_light", breaches)]
    project.edit("window = 100", "window = 101")
    project.run("run", "--as-of", "2021-07-12").ok()
    assert len(hook.received) == 1


def test_each_channel_gets_it_once_through_failures_and_no_secret_shows(project, hook, caplog):
    from prefect.blocks.notifications import CustomWebhookNotificationBlock, MattermostWebhook

    CustomWebhookNotificationBlock(
        name="desk", url=f"{hook.url}/custom", json_data={"text": "{{subject}} {{body}}"}
    ).save("desk", overwrite=True)
    MattermostWebhook(hostname="127.0.0.1", port=hook.server_port, token=SECRET).save("desk", overwrite=True)
    project.append(
        f'blocks = ["custom-webhook/desk", "mattermost-webhook/desk", "slack-webhook/lost"]\n{LIMIT}'
    )
    caplog.set_level(logging.DEBUG)
    hook.answer = lambda body: 500
    failed = project.run("run").ok()
    assert (hook.attempts, "Portfolio main" in failed.out) == (9, True)
    assert "did not reach webhook: HTTP 500" in failed.err
    assert "did not reach slack-webhook/lost: the Prefect server has no such block" in failed.err
    assert project.view("deliveries")["status"].tolist() == ["failed"] * 4
    artifact, known = told_to_prefect(project)
    assert "did not reach webhook" in artifact

    hook.answer = lambda body: 302 if hook.attempts == 9 else 200
    sent = project.run("run").ok()
    project.run("run").ok()
    assert sorted(alert["path"] for alert in hook.received) == sorted(
        [f"/{SECRET}", f"/{SECRET}/custom", f"/hooks/{SECRET}"]
    )
    assert all("above its limit of 0.10%" in alert["text"] for alert in hook.received)
    tables = [project.sql(f"FROM history.{name}").to_csv() for name in ("runs", "alerts", "deliveries")]
    assert SECRET not in "".join([failed.err, sent.err, caplog.text, artifact, known, *tables])


@pytest.mark.filterwarnings("ignore:.*without a flow run id")
def test_a_crash_after_sending_repeats_the_key_and_two_senders_send_once(project, hook, monkeypatch):
    project.append(LIMIT)
    with monkeypatch.context() as crashing:
        crashing.setattr(alerts, "record_deliveries", lambda *_: 1 / 0)
        assert "left for the next run" in project.run("run").ok().err
    assert project.view("alerts")["delivery"].tolist() == ["pending"]

    hook.answer = lambda body: time.sleep(0.5) or 200
    runs = [Run("run", load_settings(project.config)) for _ in range(2)]
    senders = [
        threading.Thread(target=copy_context().run, args=[alerts.deliver, run, RunSummary("")])
        for run in runs
    ]
    for sender in senders:
        sender.start()
    for sender in senders:
        sender.join()
    first, second = hook.received
    assert first == second
    assert first["key"] == first["id"] == "{run_id}-{alert_id}".format(**project.sql("FROM alerts").iloc[0])
    assert project.view("alerts")["delivery"].tolist() == ["sent"]


def test_a_stopping_finding_is_stored_and_alerted_once(project, hook):
    prices = project.prices.copy()
    prices.loc["2021-05-03", "B"] = 0
    project.write_prices(prices)
    assert [project.run("run", "--as-of", day).code for day in ("2021-07-12", "2021-07-13")] == [2, 2]
    assert [alert["kind"] for alert in hook.received] == ["finding", "run_failed", "run_failed"]
    assert project.sql("FROM findings WHERE action = 'stop'")["kind"].tolist() == ["non_positive"]
    assert project.sql("FROM runs")["status"].tolist() == ["failed", "failed"]


def test_a_warehouse_or_settings_that_cannot_be_used_still_alert(project, hook):
    project.results.write_text("a file is in the way")
    outcome = project.run("run")
    assert (outcome.code, outcome.out, "could not be stored" in outcome.err) == (2, "", True)
    project.edit("paths", "path")
    with pytest.raises(InputError):
        refresh(str(project.config))
    warehouse, settings = (alert["message"] for alert in hook.received)
    assert "The warehouse must be a folder" in warehouse
    assert "unknown key simulation.path" in settings


def test_odd_names_stay_text(project, hook):
    name = "=a'b\"/../<!here>|*x* _y_ [l](u) `c` &amp;"
    project.edit("portfolios.main", f"portfolios.{json.dumps(name)}")
    project.append(f"[limits.{json.dumps(name)}]\nvar = 0.001")
    project.run("run").ok()
    (alert,) = hook.received
    assert alert["portfolio"] == project.view("alerts")["portfolio"].item() == name
    assert "<" not in alert["text"]
    parsed = MarkdownIt().enable("table").parse(told_to_prefect(project)[0])
    pieces = [child for token in parsed for child in token.children or ()]
    assert {piece.type for piece in pieces} == {"text"}
    assert [piece.content for piece in pieces].count(name) == 4
    assert alert["message"] in [piece.content for piece in pieces]
