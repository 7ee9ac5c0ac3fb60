"""Alerts of a refresh: sent after the commit that holds them, or else in spite of it."""

import logging
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

from filelock import FileLock

from tailwatch.application.alerts import raise_alerts
from tailwatch.application.runs import Run
from tailwatch.application.summary import RunSummary
from tailwatch.config.operations import Alerts
from tailwatch.diagnostics import log, warning
from tailwatch.errors import InputError
from tailwatch.forecast.plan import Failure, ForecastKey
from tailwatch.forecast.rows import tabulate
from tailwatch.monitoring.alerts import Alert, of_failures
from tailwatch.tasks.alerts import send_alerts
from tailwatch.tasks.calling import call
from tailwatch.warehouse.records.alerts import record_deliveries, unsent
from tailwatch.warehouse.records.forecasts import store_forecasts

logger = logging.getLogger(__name__)

SENDING_LOCK_SECONDS = 600


def record_breakdown(run: Run, summary: RunSummary, day: date, error: Exception) -> None:
    """An error that stopped every portfolio. If it cannot be stored, its alerts go out all the same."""
    settings = run.settings
    keys = [ForecastKey(day, name, model) for name in settings.portfolios for model in settings.models]
    summary.made, summary.kept, summary.failures = [], [], [Failure.of(key, error) for key in keys]
    if not settings.unattended:
        return
    run.status = summary.status
    try:
        with run.transaction() as transaction:
            # A day that is stored has not gone missing, and no later run would clear its failure.
            made = transaction.sql("SELECT portfolio, model FROM forecasts WHERE as_of = ?", [day])
            stored = {ForecastKey(day, *row) for row in made.itertuples(index=False)}
            store_forecasts(transaction, [tabulate(f for f in summary.failures if f.key not in stored)])
            raised = raise_alerts(transaction, run, [], summary.failures)
    except Exception as second:
        summary.tell([warning("failure_not_stored", f"The failure could not be stored: {second}")])
        alerts = list(of_failures(summary.failures))
        summary.alerts += alerts
        _send_unstored(settings.alerts, settings.warehouse.parent, run.run_id, alerts)
    else:
        summary.alerts += raised
        deliver(run, summary)


def alert_bad_settings(config: Path, error: InputError, run_id: str) -> None:
    """A slip in the settings must not end a schedule in silence, so long as `[alerts]` can be read."""
    with suppress(OSError, ValueError, KeyError):
        alerts = Alerts.model_validate(tomllib.loads(config.read_text(encoding="utf-8-sig"))["alerts"])
        failure = Failure.of(ForecastKey(date.today(), "(all)", ""), error)
        _send_unstored(alerts, config.parent, run_id, list(of_failures([failure])))


def deliver(run: Run, summary: RunSummary) -> None:
    """Send what each channel is owed, also by earlier runs. Nothing that goes wrong here stops the run.

    One run at a time sends, under a lock of its own, so that a slow channel never holds up a commit.
    An alert is marked after it is sent: a crash in between repeats it, under the same key.
    """
    alerts = run.settings.alerts
    for channel in alerts.channels if alerts and run.warehouse.exists else ():
        with (
            summary.despite_failure("alerts_not_sent", f"Alerts for {channel} are left for the next run"),
            FileLock(run.warehouse.path / ".sending.lock", SENDING_LOCK_SECONDS, fallback_to_soft=False),
        ):
            _deliver_on(channel, run, summary)


def _deliver_on(channel: str, run: Run, summary: RunSummary) -> None:
    assert run.settings.alerts is not None
    with run.warehouse.snapshot() as snapshot:
        owed = unsent(snapshot, channel)
    if not owed:
        return
    keyed = {_key(raised_by, alert): alert for alert, raised_by, _ in owed}
    errors = call(send_alerts, channel, run.settings.alerts, run.settings.warehouse.parent.name, keyed)
    if problem := _problem(channel, errors):
        summary.tell([warning("alerts_not_sent", f"{problem} The next run tries again.")])
    before = {alert.alert_id: error for alert, _, error in owed}
    if news := {alert_id: now for alert_id, now in errors.items() if now is None or now != before[alert_id]}:
        with run.transaction() as transaction:
            record_deliveries(transaction, channel, news)


def _send_unstored(settings: Alerts | None, folder: Path, run_id: str, alerts: Sequence[Alert]) -> None:
    if settings is None:
        return
    for channel in settings.channels:
        errors = call(send_alerts, channel, settings, folder.name, {_key(run_id, a): a for a in alerts})
        if problem := _problem(channel, errors):
            log(logger, warning("alerts_not_sent", problem))


def _key(raised_by: str, alert: Alert) -> str:
    """Two projects can raise the same alert_id and share a receiver."""
    return f"{raised_by}-{alert.alert_id}"


def _problem(channel: str, errors: Mapping[str, str | None]) -> str | None:
    failed = [error for error in errors.values() if error]
    return f"{len(failed)} of {len(errors)} alerts did not reach {channel}: {failed[0]}." if failed else None
