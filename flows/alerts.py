"""This module sends a refresh's alerts: after they are stored, or directly if they cannot be."""

import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

from filelock import FileLock

from tailwatch.application.alerts import raise_alerts
from tailwatch.application.runs import Run, RunSummary
from tailwatch.config.operations import Alerts
from tailwatch.diagnostics import log, warning
from tailwatch.errors import InputError
from tailwatch.forecast.plan import Failure, ForecastKey
from tailwatch.forecast.rows import tabulate
from tailwatch.monitoring.alerts import Alert, failure_alerts
from tailwatch.tasks.alerts import send_alerts
from tailwatch.tasks.calling import call
from tailwatch.warehouse.records.alerts import record_deliveries, unsent_alerts
from tailwatch.warehouse.records.forecasts import store_forecasts

SENDING_LOCK_SECONDS = 600


def record_total_failure(run: Run, summary: RunSummary, day: date, error: Exception) -> None:
    """Record an error that stopped the whole refresh as a failure of every portfolio and model on `day`.

    In a project with a schedule, limits, rules or alerts, the failures are also stored and their alerts sent.
    If they cannot be stored, the alerts go out all the same.
    """
    settings = run.settings
    keys = [ForecastKey(day, name, model) for name in settings.portfolios for model in settings.models]
    summary.made, summary.kept, summary.failures = [], [], [Failure.from_error(key, error) for key in keys]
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
    except Exception as storing_error:
        summary.warn("failure_not_stored", f"The failure could not be stored: {storing_error}")
        alerts = list(failure_alerts(summary.failures))
        summary.alerts += alerts
        _send_unstored(settings.alerts, settings.warehouse.parent, run.run_id, alerts)
    else:
        summary.alerts += raised
        deliver(run, summary)


def alert_on_bad_settings(config: Path, error: InputError, run_id: str) -> None:
    """Send an alert that the settings file is invalid, provided that its `[alerts]` table can be read.

    Otherwise a slip in the settings would end a schedule in silence.
    """
    with suppress(OSError, ValueError, KeyError):
        alerts = Alerts.model_validate(tomllib.loads(config.read_text(encoding="utf-8-sig"))["alerts"])
        failure = Failure.from_error(ForecastKey(date.today(), "(all)", ""), error)
        _send_unstored(alerts, config.parent, run_id, list(failure_alerts([failure])))


def deliver(run: Run, summary: RunSummary) -> None:
    """Send each channel its unsent alerts, including those of earlier runs. A failure is only a warning.

    One run at a time sends, under a lock of its own, so that a slow channel never holds up a commit. An alert
    is marked after it is sent: a crash in between repeats it, under the same idempotency key.
    """
    alerts = run.settings.alerts
    for channel in alerts.channels if alerts and run.warehouse.exists else ():
        with (
            summary.warn_on_failure("alerts_not_sent", f"Alerts for {channel} are left for the next run"),
            FileLock(run.warehouse.path / ".sending.lock", SENDING_LOCK_SECONDS, fallback_to_soft=False),
        ):
            _deliver_on(channel, run, summary)


def _deliver_on(channel: str, run: Run, summary: RunSummary) -> None:
    """Send one channel its unsent alerts, and store each delivery and each error that is new."""
    assert run.settings.alerts is not None
    with run.warehouse.snapshot() as snapshot:
        pending = unsent_alerts(snapshot, channel)
    if not pending:
        return
    keyed = {_idempotency_key(raised_by, alert): alert for alert, raised_by, _ in pending}
    errors = call(send_alerts, channel, run.settings.alerts, run.settings.warehouse.parent.name, keyed)
    if problem := _describe_failures(channel, errors):
        summary.warn("alerts_not_sent", f"{problem} The next run tries again.")
    before = {alert.alert_id: error for alert, _, error in pending}
    changed = {key: error for key, error in errors.items() if error is None or error != before[key]}
    if changed:
        with run.transaction() as transaction:
            record_deliveries(transaction, channel, changed)


def _send_unstored(settings: Alerts | None, folder: Path, run_id: str, alerts: Sequence[Alert]) -> None:
    """Send alerts that are not in the warehouse to every channel. No later run can try them again."""
    if settings is None:
        return
    keyed = {_idempotency_key(run_id, alert): alert for alert in alerts}
    for channel in settings.channels:
        errors = call(send_alerts, channel, settings, folder.name, keyed)
        if problem := _describe_failures(channel, errors):
            log(warning("alerts_not_sent", problem))


def _idempotency_key(raised_by: str, alert: Alert) -> str:
    """Return an alert's id prefixed by its run's, since two projects can share an id and a receiver."""
    return f"{raised_by}-{alert.alert_id}"


def _describe_failures(channel: str, errors: Mapping[str, str | None]) -> str | None:
    failed = [error for error in errors.values() if error]
    return f"{len(failed)} of {len(errors)} alerts did not reach {channel}: {failed[0]}." if failed else None
