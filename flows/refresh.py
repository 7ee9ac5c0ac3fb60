"""This module holds the daily refresh, the flow behind `tailwatch run`, and shows its method step by step."""

from datetime import date

from prefect import flow

from tailwatch.application.recorder import RunRecorder
from tailwatch.application.runs import RunSummary
from tailwatch.flows.forecasting import FitTasks, monte_carlo_var
from tailwatch.flows.supervision import Attempt, supervise
from tailwatch.flows.workers import start_workers
from tailwatch.tasks.calling import call
from tailwatch.tasks.prices import compute_log_returns, open_portfolios


@flow(name="tailwatch-refresh", persist_result=False)
def refresh(config: str, as_of: date | None = None, offline: bool = False) -> RunSummary:
    """Forecast every portfolio under every model of the settings file, store the results and raise alerts.

    Under a schedule, and without `as_of`, the flow forecasts the last closed session and any that were
    missed.
    """
    return supervise(forecast_what_is_due, config, as_of, offline)


def forecast_what_is_due(attempt: Attempt) -> None:
    """Make one attempt at the refresh, from fetching the prices to writing the report.

    `supervise` repeats this while prices are late, and reports what fails.
    """
    prices = attempt.fetch_prices()
    portfolios = call(open_portfolios, prices, attempt.settings)
    call(compute_log_returns, portfolios)
    recorder = RunRecorder(attempt.run, portfolios, attempt.summary)
    plans = attempt.due_forecasts(recorder)
    with start_workers(attempt.settings.compute) as workers:
        fits = FitTasks(plans, workers)
        fits.find_common_factors()
        fits.fit_marginals()  # GARCH and extreme-value tails, a task for each
        fits.fit_copulas()
        forecasts = monte_carlo_var(fits)  # simulate, revalue, measure
    attempt.run_scenarios(recorder)
    if attempt.commit(recorder, forecasts):  # with the outcomes, limits, rules and alerts that follow
        # The results are safe: what follows can only add to them.
        attempt.send_alerts()
        attempt.explain_change(recorder.market)
        attempt.write_report()
