"""This module supervises the daily refresh: it tries again while prices are late, and reports what fails."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

from prefect.runtime import flow_run

from tailwatch.application.comparisons import ComparisonRows, pair_with_previous, stored_variants
from tailwatch.application.recorder import RunRecorder
from tailwatch.application.runs import Run, RunFailed, RunSummary
from tailwatch.config.settings import load_settings
from tailwatch.diagnostics import log, warning
from tailwatch.errors import InputError, ProviderError
from tailwatch.flows.alerts import alert_on_bad_settings, deliver, record_total_failure
from tailwatch.flows.artifact import publish_summary
from tailwatch.flows.clock import Clock, clock_for
from tailwatch.flows.loading import start_run
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.pipeline import Forecast
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.forecast.rows import tabulate
from tailwatch.market.data import MarketData
from tailwatch.market.market import Market
from tailwatch.monitoring.alerts import monitored_risks
from tailwatch.monitoring.due_dates import Agenda
from tailwatch.tasks.alerts import send_heartbeat
from tailwatch.tasks.calling import call
from tailwatch.tasks.forecasting import explain_change, run_daily_scenarios
from tailwatch.tasks.storing import commit, commit_comparisons, update_report
from tailwatch.warehouse.records.status import provisional_days


class Attempt:
    """An Attempt is one try at the daily refresh, and has a method for each step around the forecast itself.

    Each attempt reads the prices afresh, and so is a run of its own. Its summary also holds the forecasts,
    alerts and diagnostics of the attempts before it.
    """

    def __init__(self, clock: Clock, earlier: RunSummary) -> None:
        self.clock, self.settings = clock, clock.settings
        self.run = start_run("run", self.settings)
        self.summary = RunSummary(
            self.run.run_id, earlier.made, alerts=earlier.alerts, diagnostics=earlier.diagnostics
        )
        self.may_wait = clock.can_wait
        self.agenda = Agenda()

    def fetch_prices(self) -> MarketData:
        data = self.clock.fetch_prices()
        self.summary.add_diagnostics([*data.unread_sources(), *data.reading_notes()])
        return data

    def due_forecasts(self, recorder: RunRecorder) -> list[Plan]:
        """Return the plans of the days that are due, that the prices allow, and that are not stored yet.

        Recent days that were forecast without some price are included, if that price has come.
        """
        portfolios, specs = list(recorder.portfolios.values()), recorder.model_specs()
        self.agenda = agenda = self.clock.agenda(portfolios, specs)
        agenda.add_provisional(provisional_days(self.run.warehouse), portfolios, specs)
        stored = recorder.stored([*agenda.revisited, *agenda.plans])
        agenda.revisited = [plan for plan in agenda.revisited if plan not in stored]
        self.summary.add_diagnostics(agenda.warnings)
        return recorder.still_to_do([*agenda.revisited, *agenda.plans], stored)

    def run_scenarios(self, recorder: RunRecorder) -> None:
        """Apply the stress scenarios that the settings run daily, for the recorder's next commit."""
        if any(map(self.settings.chosen_scenarios, self.settings.portfolios)):
            plans = [*self.agenda.revisited, *self.agenda.plans]
            call(run_daily_scenarios, recorder, plans, every_chosen=True)

    def commit(self, recorder: RunRecorder, forecasts: Sequence[Forecast | Failure]) -> bool:
        """Store the forecasts with their outcomes, verdicts and alerts, and return whether a commit was made.

        Days whose prices are late count as failures once the wait is over. If every forecast failed, that is
        stored only in a project with a schedule, limits, rules or alerts.
        """
        planned, unattended = self.agenda.planned, self.settings.unattended
        given_up = [] if self.may_wait else self.agenda.late
        recorder.add(tabulate([*(one for one in planned if isinstance(one, Failure)), *given_up, *forecasts]))
        if not (planned or given_up) or (self.summary.status == "failed" and not unattended):
            return False
        covered = None if self.agenda.late else (self.clock.as_of or date.min, self.clock.as_of or date.max)
        call(commit, recorder, self.clock.through, alert_on=planned if unattended else None, covered=covered)
        return True

    def send_alerts(self) -> None:
        deliver(self.run, self.summary)

    def explain_change(self, market: Market) -> None:
        """Store why each VaR changed since the previous forecast. A failure is only a warning."""
        with self.summary.warn_on_failure("change_not_explained", "The change in VaR was not explained"):
            _explain_latest_change(self.run, market, self.agenda.plans)

    def write_report(self) -> None:
        """Bring the HTML report up to date. A failure is only a warning."""
        with self.summary.warn_on_failure("report_not_written", "The report was not written"):
            call(update_report, self.run)


def supervise(
    method: Callable[[Attempt], None], config: str, as_of: date | None, offline: bool
) -> RunSummary:
    """Run `method` as attempts at a refresh until no prices are worth waiting for, and return the summary.

    An error that stops everything is recorded and alerted before it is raised again, and RunFailed is raised
    if any forecast failed. A refresh without failures sends the heartbeat.
    """
    try:
        settings = load_settings(config)
    except InputError as error:
        alert_on_bad_settings(Path(config), error, str(flow_run.id))
        raise
    clock = clock_for(settings, as_of, offline)
    attempt = Attempt(clock, RunSummary(""))
    try:
        monitored_risks(settings)  # refuses a limit that could never go off
        while _try_then_wait(attempt, method):
            attempt = Attempt(clock, attempt.summary)
    except Exception as error:
        record_total_failure(attempt.run, attempt.summary, clock.day_of_failure, error)
        if attempt.run.recorded:  # otherwise the old report would go on saying that all is well
            attempt.write_report()
        raise
    finally:
        publish_summary(attempt.run.warehouse, attempt.summary)
    if attempt.summary.failures:
        raise RunFailed(attempt.summary)
    if (alerts := settings.alerts) and alerts.heartbeat_env and (problem := call(send_heartbeat, alerts)):
        attempt.summary.warn("heartbeat_not_sent", f"The heartbeat was not sent: {problem}.")
    return attempt.summary


def _try_then_wait(attempt: Attempt, method: Callable[[Attempt], None]) -> bool:
    """Run one attempt, wait if prices are late and there is time left, and return whether to try again."""
    try:
        method(attempt)
        reasons = [late.message for late in attempt.agenda.late if attempt.may_wait]
    except ProviderError as error:
        if not attempt.may_wait:
            raise
        reasons = [str(error)]
    if reasons:
        attempt.clock.wait(reasons[0])
    return bool(reasons)


def _explain_latest_change(run: Run, market: Market, plans: Sequence[Plan]) -> None:
    """Store each plan's change in VaR since the previous forecast, by cause, at the shortest horizon."""
    if not run.warehouse.exists:
        return
    results, fits = [], FitCache()
    with run.warehouse.snapshot() as snapshot:
        for plan in plans:
            try:
                pair = pair_with_previous(snapshot, market, plan)
                if pair and pair.horizons[0] not in stored_variants(snapshot, "var_changes", pair.identity):
                    changes = call(explain_change, pair, pair.horizons[:1], fits)
                    results.append(ComparisonRows(var_changes=changes))
            except InputError as error:
                message = (
                    f"The change in the VaR of {plan.key.portfolio}, model {plan.key.model}, is not split by "
                    f"cause, since the previous forecast cannot be made again: {str(error).splitlines()[0]}"
                )
                log(warning("change_not_explained", message))
    if results:
        call(commit_comparisons, run, results)
