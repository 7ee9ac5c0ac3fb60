"""What lies below the daily refresh: more attempts while prices are late, and reports of what failed."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

from prefect.runtime import flow_run

from tailwatch.application.supplements import with_supplements
from tailwatch.config.settings import load_settings
from tailwatch.errors import InputError, ProviderError
from tailwatch.flows.alerts import alert_bad_settings, deliver, record_breakdown
from tailwatch.flows.artifact import publish_summary
from tailwatch.flows.clock import Clock, clock_for
from tailwatch.flows.loading import load_recipes, load_stored, start_run
from tailwatch.flows.summary import RunFailed, RunSummary
from tailwatch.flows.var_attribution import explain_latest_change
from tailwatch.forecast.pipeline import Forecast
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.forecast.rows import tabulate
from tailwatch.market.data import MarketData
from tailwatch.monitoring.alert_rules import monitored_risks
from tailwatch.monitoring.due_dates import Agenda
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.tasks.alerts import send_heartbeat
from tailwatch.tasks.analysis import scenarios_of_refresh
from tailwatch.tasks.calling import call
from tailwatch.tasks.reporting import update_report
from tailwatch.tasks.storing import commit
from tailwatch.warehouse.records.missed import provisional_days


class Attempt:
    """Each reads other prices, so it is a run of its own. Its summary also reports for those before it."""

    def __init__(self, clock: Clock, earlier: RunSummary) -> None:
        self.clock, self.settings = clock, clock.settings
        self.run = start_run("run", self.settings)
        self.summary = RunSummary(
            self.run.run_id, earlier.made, alerts=earlier.alerts, warnings=earlier.warnings
        )
        self.may_wait = clock.can_wait
        self.agenda = Agenda()

    def fetch_prices(self) -> MarketData:
        data = self.clock.fetch_prices()
        self.summary.reading_notes = data.notes()
        for warning in data.left_out():
            self.summary.warn(warning)
        return data

    def due_forecasts(self, portfolios: Sequence[Portfolio]) -> list[Plan]:
        """Those that the prices allow, and that are not stored yet."""
        recipes = load_recipes(self.run, portfolios)
        self.agenda = self.clock.agenda(portfolios, recipes)
        self.agenda.add_provisional(provisional_days(self.run.warehouse), portfolios, recipes)
        stored = load_stored(self.run, [*self.agenda.revisited, *self.agenda.plans])
        self.agenda.revisited = [plan for plan in self.agenda.revisited if plan not in stored]
        for warning in self.agenda.warnings:
            self.summary.warn(warning)
        by_name = {portfolio.name: portfolio for portfolio in portfolios}
        plans = [
            with_supplements(self.settings, by_name[p.key.portfolio], p)
            for p in (*self.agenda.revisited, *self.agenda.plans)
        ]
        return self.summary.still_to_do(stored, plans)

    def save(self, portfolios: Sequence[Portfolio], forecasts: Sequence[Forecast | Failure]) -> None:
        """One commit, with outcomes and alerts. A complete failure is stored only if nobody is watching."""
        run, summary, planned = self.run, self.summary, self.agenda.planned
        given_up = [] if self.may_wait else self.agenda.late
        rows = tabulate([*planned, *given_up, *forecasts])
        summary.count(rows)
        run.status = summary.status
        if not (planned or given_up) or (run.status == "failed" and not self.settings.unattended):
            return
        alert_on = planned if self.settings.unattended else None
        covered = None if self.agenda.late else (self.clock.as_of or date.min, self.clock.as_of or date.max)
        plans = [*self.agenda.revisited, *self.agenda.plans]
        stressed = any(map(self.settings.chosen_scenarios, self.settings.portfolios))
        studies = call(scenarios_of_refresh, self.settings, portfolios, plans) if stressed else []
        raised = call(commit, run, portfolios, self.clock.through, [rows], alert_on, covered, studies)
        summary.alerts += raised

        # The results are safe: what follows can only add to them.
        deliver(run, summary)
        with summary.despite_failure("The change in VaR was not explained"):
            explain_latest_change(run, portfolios[0].market, self.agenda.plans)
        self.write_report()

    def write_report(self) -> None:
        with self.summary.despite_failure("The report was not written"):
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
        attempt.summary.warn(f"The heartbeat was not sent: {problem}.")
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
