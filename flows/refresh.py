"""The daily refresh."""

from collections.abc import Sequence
from datetime import date

from prefect import flow

from tailwatch.config.settings import load_settings
from tailwatch.flows.forecasting import forecast_in_parallel
from tailwatch.flows.loading import load_market, start_run
from tailwatch.flows.summary import RunFailed, RunSummary
from tailwatch.flows.workers import start_workers
from tailwatch.forecast.plan import Failure, Plan, plan_day
from tailwatch.forecast.rows import tabulate
from tailwatch.forecast.specs import recipes_of
from tailwatch.market.market import Market
from tailwatch.tasks.calling import call
from tailwatch.tasks.storing import commit
from tailwatch.warehouse.records.forecasts import StoredForecasts
from tailwatch.warehouse.records.runs import Run


@flow(name="tailwatch-refresh", persist_result=False)
def refresh(config: str, as_of: date | None = None, offline: bool = False) -> RunSummary:
    """Forecast every portfolio under every model of the settings file, and store the results."""
    settings = load_settings(config)
    run = start_run("run", settings)
    market, books = load_market(settings, as_of, offline)
    planned = plan_day(books, recipes_of(settings, market), as_of)
    return forecast_and_commit(run, market, planned, through=as_of or date.max)


def forecast_and_commit(
    run: Run, market: Market, planned: Sequence[Plan | Failure], through: date
) -> RunSummary:
    """Raises RunFailed after the commit if any forecast failed. If all did, nothing is stored."""
    days = [item.key.as_of for item in planned]
    stored = StoredForecasts(run.warehouse, min(days), max(days))
    plans = [item for item in planned if isinstance(item, Plan)]
    summary = RunSummary(run.run_id, kept=[plan.key for plan in plans if plan in stored])
    summary.reading_notes = market.data.notes()
    summary.note_findings(plans)

    with start_workers(run.settings.compute) as workers:
        results = list(forecast_in_parallel([plan for plan in plans if plan not in stored], workers))
    tables = tabulate([*planned, *results])
    summary.count(tables)

    if summary.status != "failed":
        call(commit, run, market, through, [tables], summary.status)
    if summary.failures:
        raise RunFailed(summary)
    return summary
