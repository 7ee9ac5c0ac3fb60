"""This module takes a run from its plans to its commits, alike for `run`, `backfill` and `compare`."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date

from tailwatch.analysis.named_scenarios import apply_scenarios
from tailwatch.application import corrections
from tailwatch.application.alerts import raise_alerts
from tailwatch.application.books import StatementRecord, settle_actual_returns
from tailwatch.application.outcomes import recalibrate, settle_active_outcomes, settle_outcomes
from tailwatch.application.runs import Run, RunSummary
from tailwatch.application.specs import continued_specs
from tailwatch.application.verdicts import judge_stored_days
from tailwatch.day.evaluation import with_derived_measures
from tailwatch.forecast.model_spec import ModelSpec, model_specs
from tailwatch.forecast.pipeline import Forecast, make_forecasts
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.forecast.results import ForecastRows, Rows
from tailwatch.forecast.rows import tabulate
from tailwatch.monitoring.figures import Row
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.warehouse.records.forecasts import StoredForecasts, store_forecasts, store_studies
from tailwatch.warehouse.records.market import prices_fingerprint, renew_stored_returns, store_market
from tailwatch.warehouse.snapshot import Transaction

_LAST_STORED = """SELECT max(date) AS last FROM history.observations
    SEMI JOIN latest.series USING (kind, name, unit, version) WHERE kind IN ('price', 'curve')"""


class RunRecorder:
    """A RunRecorder knows which of a run's days are still to be made, and stores the results as they come."""

    def __init__(self, run: Run, portfolios: Sequence[Portfolio], summary: RunSummary | None = None) -> None:
        self.run, self.settings, self.market = run, run.settings, portfolios[0].market
        self.portfolios = {portfolio.name: portfolio for portfolio in portfolios}
        self.summary = summary or RunSummary(run.run_id)
        self._made_before = set(self.summary.made)  # by an earlier attempt at the same refresh
        self._statements = StatementRecord(portfolios)
        # The next commit stores these, and empties them.
        self._kept: list[Plan] = []
        self._batches: list[ForecastRows] = []
        self._studies: list[Rows] = []
        # Each portfolio's and day's stress results are held until its limits have been judged.
        self._scenarios: dict[tuple[str, date], list[Row]] = {}

    def model_specs(self) -> list[ModelSpec]:
        """Return the settings' models, each set to continue the record of forecasts that is stored for it."""
        return continued_specs(self.settings, self.run.warehouse, self.market)

    def stored(self, plans: Sequence[Plan]) -> StoredForecasts:
        """Return the forecasts that are stored from the plans' first day to their last."""
        days = [plan.key.as_of for plan in plans] or [date.max]
        return StoredForecasts(self.settings, min(days), max(days))

    def still_to_do(self, plans: Sequence[Plan], stored: StoredForecasts) -> list[Plan]:
        """Return the plans that need work: a whole forecast, or the derived measures that a stored one lacks.

        The plans whose forecast is already stored are counted as kept.
        """
        complete = [
            with_derived_measures(self.settings, self.portfolios[one.key.portfolio], one) for one in plans
        ]
        for plan in plans:
            self._statements.keep_prices(plan.key.portfolio, plan.key.as_of)
        kept = [plan for plan in complete if plan in stored]
        self._kept += kept
        self.summary.kept += [plan.key for plan in kept if plan.key not in self._made_before]
        return list(filter(None, map(stored.remaining_work, complete)))

    def run_scenarios(self, plans: Iterable[Plan], every_chosen: bool = False) -> None:
        """Apply stress scenarios to each plan's portfolio and day, and add the results to the next commit.

        Only the scenarios that limits need are applied, or with `every_chosen` all that the settings run
        daily.
        """
        settings = self.settings
        days = {(plan.key.portfolio, plan.key.as_of) for plan in plans}
        for name, day in sorted(days - self._scenarios.keys()):
            wanted = settings.chosen_scenarios(name) if every_chosen else settings.limited_scenarios(name)
            results = apply_scenarios(self.portfolios[name], wanted, model_specs(settings), day)
            self._scenarios[name, day] = [result.row for result in results]
            self._studies += results

    def add(self, rows: ForecastRows) -> None:
        """Add forecast rows to the next commit, along with fresh diagnostics for the days that were kept."""
        for batch in (tabulate(self._kept), rows):
            self.summary.tally(batch)
            self._batches.append(batch)
        self._kept = []

    def add_studies(self, studies: Iterable[Rows]) -> None:
        """Add the results of stress tests or structured notes to the next commit."""
        self._studies += studies

    def record(
        self,
        plans: Sequence[Plan],
        forecast: Callable[[Sequence[Plan]], Iterable[Forecast | Failure]] = make_forecasts,
    ) -> None:
        """Make the plans' missing forecasts with `forecast`, and add them to the next commit.

        The stress scenarios that the limits of those days need are applied too.
        """
        to_do = self.still_to_do(plans, self.stored(plans))
        self.add(tabulate(forecast(to_do)))
        self.run_scenarios(plan for plan in to_do if not plan.is_stored)

    def commit(
        self,
        through: date = date.max,
        *,
        finished: bool = True,
        alert_on: Sequence[Plan | Failure] | None = None,
        covered: tuple[date, date] | None = None,
    ) -> None:
        """Store all that was added, in one transaction with the outcomes, verdicts and alerts that follow.

        A run's first commit stores the prices up to `through`. Outcomes wait until the run is `finished`,
        unless prices were revised: stored outcomes must never disagree with stored prices. Alerts are raised
        for the days in `alert_on`, in the same commit, so that no crash can keep a result and lose its alert.
        `covered` is the period that the run was asked for, within which failures dated on no trading day are
        cleared.
        """
        run, failures = self.run, [failure for batch in self._batches for failure in batch.failed]
        run.status = self.summary.status if finished else "unfinished"
        refreshed = [item.key for item in alert_on or () if isinstance(item, Plan)]
        to_judge = {*refreshed, *(key for batch in self._batches for key in batch.made)}
        with run.transaction() as transaction:
            revised = not run.prices_fingerprint and self._store_prices(transaction, through)
            store_forecasts(transaction, self._batches)
            store_studies(transaction, self._studies)
            if revised or finished:
                self._settle_outcomes(transaction, through, revised)
            if finished:
                self._mark_corrections(transaction, covered, {one.key.portfolio for one in failures})
            judged = []
            for name, portfolio in self.portfolios.items():
                days = {key.as_of for key in to_judge if key.portfolio == name}
                scenarios = {day: self._scenarios.pop((name, day), []) for day in days}
                alert_days = {key.as_of for key in refreshed if key.portfolio == name}
                judged += judge_stored_days(
                    transaction, self.settings, portfolio, scenarios, alert_days, finished
                )
            raised = [] if alert_on is None else raise_alerts(transaction, run, alert_on, failures, judged)
        self._statements.save()
        self.summary.alerts += raised
        self._batches, self._studies = [], []

    def _store_prices(self, transaction: Transaction, through: date) -> bool:
        """Store the prices, and return whether they revise stored ones."""
        self.run.prices_fingerprint = prices_fingerprint(self.market, through)
        if any(portfolio.source for portfolio in self.portfolios.values()):
            renew_stored_returns(transaction, self.market)
        return store_market(transaction, self.market, through)

    def _settle_outcomes(self, transaction: Transaction, through: date, revised: bool) -> None:
        """Store the realised returns and recalibrate. If prices were `revised`, correct stored ones too."""
        if revised:
            self.summary.add_diagnostics(corrections.withdraw_vanished_days(transaction))
            through = transaction.sql(_LAST_STORED)["last"].iloc[0].date()
        settle_outcomes(transaction, self.market, self._statements, through, again=revised)
        if revised:
            corrections.retract_vanished_outcomes(transaction)
        for portfolio in self.portfolios.values():
            settle_actual_returns(transaction, portfolio)
        recalibrate(transaction)
        settle_active_outcomes(transaction, self.market, through, revised)

    def _mark_corrections(
        self, transaction: Transaction, covered: tuple[date, date] | None, failed: set[str]
    ) -> None:
        """Mark the stored forecasts whose holdings, terms or NAV have changed, and warn of any outdated."""
        models = list(self.settings.models)
        for portfolio in self.portfolios.values():
            if covered and portfolio.name not in failed:
                corrections.clear_undated_failures(transaction, portfolio, *covered)
            corrections.mark_restated(transaction, portfolio, models)
            corrections.mark_new_terms(transaction, portfolio, models)
            corrections.mark_corrected_nav(transaction, portfolio, models)
        self.summary.add_diagnostics(corrections.outdated_forecasts(transaction))
