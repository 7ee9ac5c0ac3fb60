"""Sends alerts. An address is a secret, and libraries put it in their errors and logs: neither gets out."""

import html
import logging
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from prefect import task
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.cache_policies import NO_CACHE

from tailwatch.config.operations import Alerts
from tailwatch.monitoring.alert_rules import Alert

RETRY_DELAYS_SECONDS = (2.0, 10.0)
TIMEOUT_SECONDS = 10
# A channel that is still failing after this long is left for the next run.
PATIENCE_SECONDS = 60
_LOGGERS_OF_ADDRESSES = ("httpx", "httpcore", "urllib3", "requests", "apprise")


class _Refused(Exception):
    """With a message that is safe to store."""


class _Misconfigured(_Refused):
    """Trying again cannot help."""


@task(name="send-alerts", task_run_name="send-alerts-{channel}", cache_policy=NO_CACHE)
def send_alerts(
    channel: str, settings: Alerts, project: str, alerts: Mapping[str, Alert]
) -> dict[str, str | None]:
    """`alerts` are by idempotency key. Returns why each failed, or None, by alert_id; it never raises.

    Only those that failed are tried again, which Prefect's retries of a whole task could not do.
    """
    errors: dict[str, str | None] = {alert.alert_id: "earlier alerts failed" for alert in alerts.values()}
    give_up_at = time.monotonic() + PATIENCE_SECONDS
    for delay in (0, *RETRY_DELAYS_SECONDS):
        time.sleep(delay)
        for key, alert in alerts.items():
            if errors[alert.alert_id] is None:
                continue
            try:
                with _unlogged():
                    _send(channel, settings, project, key, alert)
                errors[alert.alert_id] = None
            except _Misconfigured as error:
                return {alert_id: earlier and str(error) for alert_id, earlier in errors.items()}
            except Exception as error:
                errors[alert.alert_id] = str(error) if isinstance(error, _Refused) else type(error).__name__
                if time.monotonic() > give_up_at:
                    return errors
        if not any(errors.values()):
            break
    return errors


def _send(channel: str, settings: Alerts, project: str, key: str, alert: Alert) -> None:
    subject = " ".join(f"Tailwatch {project}: {alert.kind} in {alert.portfolio}".split())
    if channel in settings.blocks:
        _notify(channel, subject, f"{alert.message}\nAlert {key}")
    else:
        # Chat services show `text`, in which angle brackets would make links and mentions.
        text = html.escape(f"{subject}\n{alert.message}", quote=False)
        payload = vars(alert) | {"as_of": str(alert.as_of), "id": key, "project": project, "text": text}
        _post(str(settings.webhook_env), key, payload)


def _post(variable: str, key: str, payload: Mapping[str, object]) -> None:
    import requests

    address = os.environ.get(variable, "").strip()
    if not address.startswith(("http://", "https://")):
        raise _Misconfigured("the variable that alerts.webhook_env names holds no http(s) address")
    # A redirect would turn the POST into a GET, which then succeeds without the alert.
    reply = requests.post(
        address,
        json=payload,
        headers={"Idempotency-Key": key},
        timeout=TIMEOUT_SECONDS,
        allow_redirects=False,
    )
    if not 200 <= reply.status_code < 300:
        raise _Refused(f"HTTP {reply.status_code}")


def _notify(slug: str, subject: str, body: str) -> None:
    try:
        block = Block.load(slug)
    except ValueError:
        raise _Misconfigured("the Prefect server has no such block; see `prefect block ls`") from None
    if not isinstance(block, NotificationBlock):
        raise _Misconfigured("that block cannot send notifications")
    # Otherwise most blocks only log a failure. Some fill in {{placeholders}}, secrets among them.
    with block.raise_on_failure():
        sent = block.notify(body.replace("{{", "{ {"), subject.replace("{{", "{ {"))
        if sent is not None:
            from prefect.utilities.asyncutils import run_coro_as_sync

            run_coro_as_sync(sent)


@contextmanager
def _unlogged() -> Iterator[None]:
    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith(_LOGGERS_OF_ADDRESSES)]
    levels = {logger: logger.level for logger in map(logging.getLogger, {*names, *_LOGGERS_OF_ADDRESSES})}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
