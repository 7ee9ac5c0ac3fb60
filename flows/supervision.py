"""What lies below the daily refresh: more attempts while prices are late, and reports of what failed.

The step of the daily refresh that says why VaR changed.
"""

import logging
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

from prefect.runtime import flow_run

from tailwatch.application.comparisons import ComparisonRows, pair_with_previous, stored_variants
from tailwatch.application.recorder import RunRecorder
from tailwatch.application.runs import Run
from tailwatch.application.summary import RunFailed, RunSummary
from tailwatch.config.settings import load_settings
from tailwatch.diagnostics import log, warning
from tailwatch.errors import InputError, ProviderError
from tailwatch.flows.alerts import alert_bad_settings, deliver, record_breakdown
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
from tailwatch.tasks.forecasting import explain_change, scenarios_of_refresh
from tailwatch.tasks.storing import commit, commit_comparisons, update_report
from tailwatch.warehouse.records.status import provisional_days

logger = logging.getLogger(__name__)


def explain_latest_change(run: Run, market: Market, plans: Sequence[Plan]) -> None:
    """Store the split of each plan's VaR against the previous stored forecast, at the shortest horizon."""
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
                log(logger, warning("change_not_explained", message))
    if results:
        call(commit_comparisons, run, results)


class Attempt:
    """An Attempt is one try at a refresh. Each reads the prices afresh, and so is a run of its own.

    Its summary also reports for the attempts before it.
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
        self.summary.tell([*data.unread_sources(), *data.reading_notes()])
        return data

    def due_forecasts(self, recorder: RunRecorder) -> list[Plan]:
        """Return the plans of the days that are due, that the prices allow, and that are not stored yet."""
        portfolios, recipes = list(recorder.portfolios.values()), recorder.recipes()
        self.agenda = agenda = self.clock.agenda(portfolios, recipes)
        agenda.add_provisional(provisional_days(self.run.warehouse), portfolios, recipes)
        stored = recorder.stored([*agenda.revisited, *agenda.plans])
        agenda.revisited = [plan for plan in agenda.revisited if plan not in stored]
        self.summary.tell(agenda.warnings)
        return recorder.still_to_do([*agenda.revisited, *agenda.plans], stored)

    def run_scenarios(self, recorder: RunRecorder) -> None:
        if any(map(self.settings.chosen_scenarios, self.settings.portfolios)):
            call(
                scenarios_of_refresh,
                recorder,
                [*self.agenda.revisited, *self.agenda.plans],
                every_chosen=True,
            )

    def commit(self, recorder: RunRecorder, forecasts: Sequence[Forecast | Failure]) -> bool:
        """Store the results with their outcomes, verdicts and alerts, and return whether there were any.

        A complete failure is stored only if nobody is watching.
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
        with self.summary.despite_failure("change_not_explained", "The change in VaR was not explained"):
            explain_latest_change(self.run, market, self.agenda.plans)

    def write_report(self) -> None:
        with self.summary.despite_failure("report_not_written", "The report was not written"):
            call(update_report, self.run)


def supervise(
    method: Callable[[Attempt], None], config: str, as_of: date | None, offline: bool
) -> RunSummary:
    try:
        settings = load_settings(config)
    except InputError as error:
        alert_bad_settings(Path(config), error, str(flow_run.id))
        raise
    clock = clock_for(settings, as_of, offline)
    attempt = Attempt(clock, RunSummary(""))
    try:
        monitored_risks(settings)  # refuses a limit that could never go off
        while _waited_after(attempt, method):
            attempt = Attempt(clock, attempt.summary)
    except Exception as error:
        record_breakdown(attempt.run, attempt.summary, clock.day_of_failure, error)
        if attempt.run.recorded:  # or the last page would go on saying that all is well
            attempt.write_report()
        raise
    finally:
        publish_summary(attempt.run.warehouse, attempt.summary)
    if attempt.summary.failures:
        raise RunFailed(attempt.summary)
    if (alerts := settings.alerts) and alerts.heartbeat_env and (problem := call(send_heartbeat, alerts)):
        attempt.summary.tell([warning("heartbeat_not_sent", f"The heartbeat was not sent: {problem}.")])
    return attempt.summary


def _waited_after(attempt: Attempt, method: Callable[[Attempt], None]) -> bool:
    """Do all that the prices allow, then wait if some are worth waiting for."""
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
