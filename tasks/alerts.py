"""This module sends alerts to webhooks and Prefect notification blocks, and pings the heartbeat.

A webhook's address is a secret, and libraries put it in their errors and logs, so neither is passed on.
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
from tailwatch.web import retry_after_seconds, without_url_logging

TIMEOUT_SECONDS = 10
# Discord refuses a message of more than 2,000 characters.
MAX_SHOWN_CHARACTERS = 1900
RETRY_DELAYS_SECONDS = (2.0, 10.0)
# A channel that has failed for this long, or asks for a longer wait, is left for the next run.
PATIENCE_SECONDS = 60
# Slack may drop messages that come at shorter intervals.
SECONDS_BETWEEN_ALERTS = 1.0

# Each payload format, with a pattern for host and path. Mattermost and Rocket.Chat take Slack's format.
_FORMATS = {
    "slack": r"hooks\.slack(-gov)?\.com/|.*/(services/T\w+/B\w+/\w+|hooks/\w{26}|hooks/\w+/\w{40,}|slack)$",
    "discord": r"([\w-]+\.)?discord(app)?\.com/",
    "google-chat": r"chat\.googleapis\.com/",
}


class DeliveryError(Exception):
    """A DeliveryError says why a request failed, in a message that names no address and is safe to store.

    `retry_after` is the wait in seconds that the receiver asked for, if any.
    """

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Misconfigured(DeliveryError):
    """Misconfigured is a failure to deliver that lies in the settings, so that trying again cannot help."""


@task(name="send-alerts", task_run_name="send-alerts-{channel}", cache_policy=NO_CACHE)
def send_alerts(
    channel: str, settings: Alerts, project: str, alerts: Mapping[str, Alert]
) -> dict[str, str | None]:
    """Send alerts to one channel, and return by `alert_id` why each failed, or None if it was delivered.

    `alerts` are keyed by their idempotency key. The task never raises. It retries only the alerts that
    failed, which Prefect's retries of a whole task could not do.
    """
    errors: dict[str, str | None] = {alert.alert_id: "earlier alerts failed" for alert in alerts.values()}
    seconds_failing = pause = 0.0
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
                errors[alert.alert_id] = (
                    str(error) if isinstance(error, DeliveryError) else type(error).__name__
                )
                pause = max(pause, getattr(error, "retry_after", None) or 0)
                seconds_failing += time.monotonic() - began + pause
                if seconds_failing > PATIENCE_SECONDS:
                    return errors
        if not any(errors.values()):
            break
    return errors


@task(name="send-heartbeat", cache_policy=NO_CACHE)
def send_heartbeat(settings: Alerts) -> str | None:
    """Request the heartbeat's address, with retries, and return why that failed or else None."""
    problem = None
    for delay in (0, *RETRY_DELAYS_SECONDS):
        time.sleep(delay)
        try:
            _request("GET", _address(settings.heartbeat_env, "heartbeat_env"))
            return None
        except Misconfigured as error:
            return str(error)
        except DeliveryError as error:
            problem = str(error)
    return problem


def _send(channel: str, settings: Alerts, project: str, key: str, alert: Alert) -> None:
    subject = " ".join(f"Tailwatch {project}: {alert.kind} in {alert.portfolio}".split())
    if channel in settings.blocks:
        with without_url_logging():
            _notify_block(channel, subject, f"{alert.message}\nAlert {key}")
    else:
        fields = vars(alert) | {"as_of": str(alert.as_of), "id": key, "project": project}
        _post_to_webhook(settings, subject, fields)


def _notify_block(slug: str, subject: str, body: str) -> None:
    """Send a message through the Prefect notification block that `slug` names."""
    try:
        block = Block.load(slug)
    except ValueError:
        raise Misconfigured("the Prefect server has no such block; see `prefect block ls`") from None
    if not isinstance(block, NotificationBlock):
        raise Misconfigured("that block cannot send notifications")
    # Most blocks only log a failure unless told to raise. Some fill in {{placeholders}}, secrets among them.
    with block.raise_on_failure():
        sent = block.notify(body.replace("{{", "{ {"), subject.replace("{{", "{ {"))
        if sent is not None:
            from prefect.utilities.asyncutils import run_coro_as_sync

            run_coro_as_sync(sent)


def _post_to_webhook(settings: Alerts, subject: str, fields: Mapping[str, Any]) -> None:
    """Post an alert's `fields`, whose `id` is its idempotency key, in the format of the receiver."""
    address = _address(settings.webhook_env, "webhook_env")
    payload = _payload(settings.webhook_format or format_of(address), subject, fields)
    reply = _request("POST", address, json=payload, headers={"Idempotency-Key": fields["id"]})
    # Teams' older connectors report a failure in the text of a reply with status 200.
    if failed := re.search(r"Teams endpoint returned HTTP error (\d{3})", reply.text[:1000]):
        raise DeliveryError(f"HTTP {failed[1]}")


def format_of(address: str) -> str:
    """Return the payload format that a webhook's address implies: slack, discord, google-chat or json."""
    parts = urlsplit(address)
    where = f"{parts.hostname}{parts.path}"
    return next((name for name, pattern in _FORMATS.items() if re.match(pattern, where)), "json")


def _payload(payload_format: str, subject: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    message = fields["message"]
    if len(subject) + len(message) > MAX_SHOWN_CHARACTERS:
        message = message[: MAX_SHOWN_CHARACTERS - len(subject)] + "…"
    if payload_format == "discord":
        return {"content": f"{subject}\n{message}", "allowed_mentions": {"parse": []}}
    if payload_format == "google-chat":  # it refuses any other field, and decodes no entity
        return {"text": f"{subject}\n{message}".replace("<", "‹")}
    # Angle brackets would make links and mentions.
    payload = {**fields, "text": html.escape(f"{subject}\n{message}", quote=False)}
    # A Teams workflow, whose address can look like any other, answers 202 but drops a payload with no card.
    return payload if payload_format == "slack" else payload | _adaptive_card(subject, message)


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
    """Return the address in the environment variable that the setting `alerts.<key>` names."""
    address = os.environ.get(variable or "", "").strip()
    if not address.startswith(("http://", "https://")):
        raise Misconfigured(f"the variable that alerts.{key} names holds no http(s) address")
    return address


def _request(method: str, address: str, **options: Any) -> Any:
    """Make one HTTP request and return its response, or raise DeliveryError unless the status is 2xx."""
    import requests

    try:
        # A redirect would turn a POST into a GET, or lead to a login page, and then succeed.
        with without_url_logging():
            reply = requests.request(
                method, address, timeout=TIMEOUT_SECONDS, allow_redirects=False, **options
            )
    except Exception as error:
        failure = DeliveryError(type(error).__name__)
    else:
        if 200 <= reply.status_code < 300:
            return reply
        failure = DeliveryError(
            f"HTTP {reply.status_code}", retry_after_seconds(reply.headers.get("Retry-After"))
        )
    # Raised out here, it is not chained to an exception that holds the address.
    raise failure
