"""Alerts against receivers that behave as their services' documentation says."""

import json
import logging
from datetime import date
from types import SimpleNamespace

import pytest

from tailwatch.config.operations import Alerts
from tailwatch.monitoring.alerts import Alert
from tailwatch.tasks import alerts
from tailwatch.tasks.alerts import format_of
from tests.market.providers.servers import SERVER_ERROR, MockServer, Proxy, Reply

SECRET = "s3cr3tt0ken"
MESSAGE = "VaR of *a_b* <!here> is above its limit."


class Receiver(MockServer):
    """`shown` is the text that people would see."""

    def __init__(self, clock):
        super().__init__({})
        self.shown, self.clock, self.last = [], clock, -1.0

    def history(self, path, request):
        return getattr(self, path.split("/")[0])(json.loads(request.body or "{}"))

    def workflows(self, body):
        for attachment in body.get("attachments", ()) if body.get("type") == "message" else ():
            card = attachment["content"]
            if (attachment["contentType"], card["type"]) == (
                "application/vnd.microsoft.card.adaptive",
                "AdaptiveCard",
            ):
                self.shown.append(" ".join(run["text"] for block in card["body"] for run in block["inlines"]))
        return Reply(202)

    def services(self, body):
        if self.clock.now - self.last < 1:
            return Reply(429, "rate_limited", {"Retry-After": "30"})
        if "attachments" in body:
            return Reply(400, "invalid_attachments")
        self.last = self.clock.now
        self.shown.append(body["text"].replace("&lt;", "<").replace("&gt;", ">"))
        return Reply(body="ok")

    def api(self, body):
        if not 0 < len(body.get("content", "")) <= 2000:
            return Reply(400, '{"code": 50006}')
        self.shown.append(body["content"])
        return Reply(204)

    def v1(self, body):
        if set(body) != {"text"}:
            return Reply(400, "Invalid JSON payload received. Unknown name")
        self.shown.append(body["text"].replace("‹", "<"))
        return Reply(body="{}")

    def ping(self, body):
        return Reply(body="OK")


@pytest.fixture
def receiver(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(alerts, "time", clock)
    with Receiver(clock) as server:
        server.at = lambda path: monkeypatch.setenv("HOOK", f"{server.url}/{path}/{SECRET}")
        yield server


def send(count=1, message=MESSAGE, **settings):
    due = {str(n): Alert(str(n), date(2024, 7, 1), "main", None, "var_limit", message) for n in range(count)}
    return list(
        alerts.send_alerts.fn("webhook", Alerts(webhook_env="HOOK", **settings), "fund", due).values()
    )


@pytest.mark.parametrize(
    ("path", "form"),
    [("workflows", None), ("services/T0/B0", None), ("api", "discord"), ("v1", "google-chat")],
)
def test_each_receiver_shows_a_burst_whole_at_the_first_attempt(receiver, path, form):
    receiver.at(path)
    assert send(3, webhook_format=form) + send(0) == [None] * 3
    assert [MESSAGE in text for text in receiver.shown] == [True] * len(receiver.requests) == [True] * 3
    receiver.clock.now += 1
    assert send(1, 5000 * "x", webhook_format=form) == [None]


@pytest.mark.parametrize(
    ("address", "form"),
    [
        ("https://hooks.slack.com/triggers/T0/1/x", "slack"),
        ("https://chat.example.com/hooks/" + 26 * "x", "slack"),
        ("https://discord.com/api/webhooks/1/x", "discord"),
        ("https://discord.com/api/webhooks/1/x/slack", "slack"),
        ("https://chat.googleapis.com/v1/spaces/x/messages?key=y", "google-chat"),
        ("https://gateway.example.com/hooks/teams", "json"),
    ],
)
def test_the_address_tells_the_format(address, form):
    assert format_of(address) == form


def test_a_wait_that_is_asked_for_is_kept_or_left_to_the_next_run(receiver):
    receiver.at("services/T0/B0")
    receiver.last = 0.0
    assert (send(2), receiver.clock.now >= 30, len(receiver.requests)) == ([None, None], True, 3)
    receiver.fail(Reply(429, headers={"Retry-After": "3600"}))
    assert (send(2), len(receiver.requests)) == (["HTTP 429", "earlier alerts failed"], 4)


def test_a_teams_connectors_failure_with_status_200_is_no_delivery(receiver):
    receiver.at("workflows")
    receiver.outage = Reply(body="Microsoft Teams endpoint returned HTTP error 429 with ContextId x")
    assert send() == ["HTTP 429"]


def test_alerts_and_heartbeats_go_through_the_proxy_and_log_no_address(receiver, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    beat = Alerts(heartbeat_env="HOOK")
    with Proxy(receiver) as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        monkeypatch.setenv("no_proxy", "localhost")
        receiver.at("workflows")
        assert send() == [None]
        receiver.at("ping")
        receiver.fail(SERVER_ERROR)
        assert alerts.send_heartbeat.fn(beat) is None
        receiver.outage = Reply(302, headers={"Location": "/login"})
        assert alerts.send_heartbeat.fn(beat) == "HTTP 302"
    assert proxy.requests == receiver.requests
    assert SECRET not in caplog.text
