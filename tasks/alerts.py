"""Sends alerts. An address is a secret, and libraries put it in their errors and logs: neither gets out."""

import time
from collections.abc import Mapping

from prefect import task
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.cache_policies import NO_CACHE

from tailwatch.config.operations import Alerts
from tailwatch.monitoring.alert_rules import Alert
from tailwatch.tasks.webhooks import Misconfigured, Refused, ping_heartbeat, post_alert
from tailwatch.web import unlogged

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
