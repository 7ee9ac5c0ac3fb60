"""The daily refresh."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from tailwatch.application.runs import Run
from tailwatch.config.settings import load_settings
from tailwatch.errors import InputError, ProviderError
from tailwatch.flows.alerts import WatchedRun, alert_bad_settings, deliver, record_breakdown
from tailwatch.flows.artifact import publish_summary
from tailwatch.flows.forecasting import forecast_in_parallel
from tailwatch.flows.loading import load_market
from tailwatch.flows.schedule import Timetable, unscheduled_agenda
from tailwatch.flows.summary import RunFailed, RunSummary
from tailwatch.flows.var_attribution import explain_latest_change
from tailwatch.flows.workers import start_workers
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.forecast.rows import Tables, tabulate
from tailwatch.market.market import Market
from tailwatch.monitoring.alert_rules import monitored_risks
from tailwatch.tasks.calling import call
from tailwatch.tasks.reporting import update_report
from tailwatch.tasks.storing import commit
from tailwatch.warehouse.records.forecasts import StoredForecasts


@flow(name="tailwatch-refresh", persist_result=False)
def refresh(config: str, as_of: date | None = None, offline: bool = False) -> RunSummary:
    """Forecast every portfolio under every model of the settings file, store the results and raise alerts.

    Under a schedule, and without `as_of`, it does the last closed session and any that were missed.
    """
    try:
        settings = load_settings(config)
    except InputError as error:
        alert_bad_settings(Path(config), error, str(flow_run.id))
        raise
    timetable = Timetable(settings.schedule, not offline) if settings.schedule and not as_of else None
    run = WatchedRun("run", settings, flow_run.id)
    try:
        while awaited := _refresh_once(run, timetable, as_of, offline):
            assert timetable is not None
            timetable.wait(awaited)
            run = run.again()
    except Exception as error:
        record_breakdown(run, timetable.day if timetable else as_of or date.today(), error)
        raise
    finally:
        publish_summary(run.warehouse, run.summary)
    if run.summary.failures:
        raise RunFailed(run.summary)
    return run.summary


def _refresh_once(run: WatchedRun, timetable: Timetable | None, as_of: date | None, offline: bool) -> str:
    """Do all that today's prices allow. Returns what is worth waiting for, if anything."""
    summary = run.summary
    run.watches = monitored_risks(run.settings)
    patient = timetable is not None and timetable.can_wait

    # Prices -> checks -> log returns -> the windows that are due.
    try:
        market, portfolios = (
            timetable.load(run, offline)
            if timetable
            else load_market(run.settings, as_of, offline, in_part=True)
        )
    except ProviderError as error:
        if patient:
            return str(error)
        raise
    agenda = (
        timetable.agenda(run, market, portfolios)
        if timetable
        else unscheduled_agenda(run, market, portfolios, as_of)
    )
    for warning in [*agenda.warnings, *(f"Left out: {item.message}" for item in market.data.unread)]:
        summary.warn(warning)
    planned = agenda.planned if patient else [*agenda.planned, *agenda.late]

    if planned:
        # Marginals -> copula -> paths -> VaR and ES; then one commit, with the outcomes and the alerts.
        tables = _forecast(run, market, planned, summary)
        if summary.status == "failed" and not run.unattended:
            return ""
        run.watch([item.key for item in agenda.planned], planned)
        call(
            commit,
            run,
            market,
            timetable.session if timetable else as_of or date.max,
            [tables],
            summary.status,
        )

        # The results are safe: what follows can only add to them.
        deliver(run)
        with summary.despite_failure("The change in VaR was not explained"):
            explain_latest_change(
                run, market, portfolios, [item for item in planned if isinstance(item, Plan)]
            )
        with summary.despite_failure("The report was not written"):
            call(update_report, run)
    return agenda.late[0].message if patient and agenda.late else ""


def forecast_and_commit(
    run: Run, market: Market, planned: Sequence[Plan | Failure], through: date
) -> RunSummary:
    """Raises RunFailed after the commit if any forecast failed. If all did, nothing is stored."""
    summary = RunSummary(run.run_id)
    tables = _forecast(run, market, planned, summary)
    if summary.status != "failed":
        call(commit, run, market, through, [tables], summary.status)
    if summary.failures:
        raise RunFailed(summary)
    return summary


def _forecast(run: Run, market: Market, planned: Sequence[Plan | Failure], summary: RunSummary) -> Tables:
    """The rows of the forecasts that are not stored yet, and of the failures."""
    days = [item.key.as_of for item in planned]
    stored = StoredForecasts(run.warehouse, min(days), max(days))
    plans = [item for item in planned if isinstance(item, Plan)]
    summary.kept = [plan.key for plan in plans if plan in stored and plan.key not in summary.made]
    summary.reading_notes = market.data.notes()
    summary.note_findings(plans)

    with start_workers(run.settings.compute) as workers:
        results = list(forecast_in_parallel([plan for plan in plans if plan not in stored], workers))
    tables = tabulate([*planned, *results])
    summary.count(tables)
    return tables
