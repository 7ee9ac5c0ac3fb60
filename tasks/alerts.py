"""Sends alerts. An address is a secret, and libraries put it in their errors and logs: neither gets out.

Posts an alert in the form that its receiver shows, and pings a heartbeat. No error names an address.
"""

import html
import os
import re
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

from prefect import task
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.cache_policies import NO_CACHE

from tailwatch.config.operations import Alerts
from tailwatch.monitoring.alerts import Alert
from tailwatch.web import retry_after_seconds, unlogged

TIMEOUT_SECONDS = 10
# Discord refuses more than 2,000.
MAX_SHOWN_CHARACTERS = 1900

# By host and path. Mattermost and Rocket.Chat speak as Slack does. All else is sent "json".
_FORMATS = {
    "slack": r"hooks\.slack(-gov)?\.com/|.*/(services/T\w+/B\w+/\w+|hooks/\w{26}|hooks/\w+/\w{40,}|slack)$",
    "discord": r"([\w-]+\.)?discord(app)?\.com/",
    "google-chat": r"chat\.googleapis\.com/",
}


class Refused(Exception):
    """With a message that is safe to store, and the wait in seconds that the receiver asked for."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Misconfigured(Refused):
    """Trying again cannot help."""


def post_alert(settings: Alerts, subject: str, fields: Mapping[str, Any]) -> None:
    """`fields` are the alert's, with its idempotency key as `id`."""
    address = _address(settings.webhook_env, "webhook_env")
    payload = _payload(settings.webhook_format or format_of(address), subject, fields)
    reply = _request("POST", address, json=payload, headers={"Idempotency-Key": fields["id"]})
    # Teams' older connectors report a failure in the text of a reply with status 200.
    if failed := re.search(r"Teams endpoint returned HTTP error (\d{3})", reply.text[:1000]):
        raise Refused(f"HTTP {failed[1]}")


def ping_heartbeat(settings: Alerts) -> None:
    _request("GET", _address(settings.heartbeat_env, "heartbeat_env"))


def format_of(address: str) -> str:
    parts = urlsplit(address)
    where = f"{parts.hostname}{parts.path}"
    return next((name for name, pattern in _FORMATS.items() if re.match(pattern, where)), "json")


def _payload(form: str, subject: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    message = fields["message"]
    if len(subject) + len(message) > MAX_SHOWN_CHARACTERS:
        message = message[: MAX_SHOWN_CHARACTERS - len(subject)] + "…"
    if form == "discord":
        return {"content": f"{subject}\n{message}", "allowed_mentions": {"parse": []}}
    if form == "google-chat":  # it refuses any other field, and decodes no entity
        return {"text": f"{subject}\n{message}".replace("<", "‹")}
    # Angle brackets would make links and mentions.
    payload = {**fields, "text": html.escape(f"{subject}\n{message}", quote=False)}
    # A Teams workflow answers 202 and then drops whatever has no card, and its address need not tell.
    return payload if form == "slack" else payload | _adaptive_card(subject, message)


def _adaptive_card(subject: str, message: str) -> dict[str, Any]:
    # A TextRun is shown as it is, where a TextBlock would be read as Markdown.
    runs = [{"text": subject, "weight": "Bolder"}, *({"text": line} for line in message.splitlines() if line)]
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [{"type": "RichTextBlock", "inlines": [{"type": "TextRun"} | run]} for run in runs],
    }
    attachment = {
        "contentType": "application/vnd.microsoft.card.adaptive",
        "contentUrl": None,
        "content": card,
    }
    return {"type": "message", "attachments": [attachment]}


def _address(variable: str | None, key: str) -> str:
    address = os.environ.get(variable or "", "").strip()
    if not address.startswith(("http://", "https://")):
        raise Misconfigured(f"the variable that alerts.{key} names holds no http(s) address")
    return address


def _request(method: str, address: str, **options: Any) -> Any:
    import requests

    try:
        # A redirect would turn a POST into a GET, or lead to a login page, and then succeed.
        with unlogged():
            reply = requests.request(
                method, address, timeout=TIMEOUT_SECONDS, allow_redirects=False, **options
            )
    except Exception as error:
        failure = Refused(type(error).__name__)
    else:
        if 200 <= reply.status_code < 300:
            return reply
        failure = Refused(f"HTTP {reply.status_code}", retry_after_seconds(reply.headers.get("Retry-After")))
    # Raised out here, it is not chained to an exception that holds the address.
    raise failure


RETRY_DELAYS_SECONDS = (2.0, 10.0)
# A channel that has failed for this long, or asks for a longer wait, is left for the next run.
PATIENCE_SECONDS = 60
# Slack may drop messages that come faster.
SECONDS_BETWEEN_ALERTS = 1.0


@task(name="send-alerts", task_run_name="send-alerts-{channel}", cache_policy=NO_CACHE)
def send_alerts(
    channel: str, settings: Alerts, project: str, alerts: Mapping[str, Alert]
) -> dict[str, str | None]:
    """`alerts` are by idempotency key. Returns why each failed, or None, by alert_id; it never raises.

    Only those that failed are tried again, which Prefect's retries of a whole task could not do.
    """
    errors: dict[str, str | None] = {alert.alert_id: "earlier alerts failed" for alert in alerts.values()}
    lost = pause = 0.0
    for delay in (0, *RETRY_DELAYS_SECONDS):
        pause = max(pause, delay)
        for key, alert in alerts.items():
            if errors[alert.alert_id] is None:
                continue
            time.sleep(pause)
            began, pause = time.monotonic(), SECONDS_BETWEEN_ALERTS
            try:
                _send(channel, settings, project, key, alert)
                errors[alert.alert_id] = None
            except Misconfigured as error:
                return {alert_id: earlier and str(error) for alert_id, earlier in errors.items()}
            except Exception as error:
                errors[alert.alert_id] = str(error) if isinstance(error, Refused) else type(error).__name__
                pause = max(pause, getattr(error, "retry_after", None) or 0)
                lost += time.monotonic() - began + pause
                if lost > PATIENCE_SECONDS:
                    return errors
        if not any(errors.values()):
            break
    return errors


@task(name="send-heartbeat", cache_policy=NO_CACHE)
def send_heartbeat(settings: Alerts) -> str | None:
    """Returns why it failed, or None; it never raises."""
    problem = None
    for delay in (0, *RETRY_DELAYS_SECONDS):
        time.sleep(delay)
        try:
            ping_heartbeat(settings)
            return None
        except Misconfigured as error:
            return str(error)
        except Refused as error:
            problem = str(error)
    return problem


def _send(channel: str, settings: Alerts, project: str, key: str, alert: Alert) -> None:
    subject = " ".join(f"Tailwatch {project}: {alert.kind} in {alert.portfolio}".split())
    if channel in settings.blocks:
        with unlogged():
            _notify(channel, subject, f"{alert.message}\nAlert {key}")
    else:
        post_alert(
            settings, subject, vars(alert) | {"as_of": str(alert.as_of), "id": key, "project": project}
        )


def _notify(slug: str, subject: str, body: str) -> None:
    try:
        block = Block.load(slug)
    except ValueError:
        raise Misconfigured("the Prefect server has no such block; see `prefect block ls`") from None
    if not isinstance(block, NotificationBlock):
        raise Misconfigured("that block cannot send notifications")
    # Otherwise most blocks only log a failure. Some fill in {{placeholders}}, secrets among them.
    with block.raise_on_failure():
        sent = block.notify(body.replace("{{", "{ {"), subject.replace("{{", "{ {"))
        if sent is not None:
            from prefect.utilities.asyncutils import run_coro_as_sync

            run_coro_as_sync(sent)
