"""Two days side by side."""

from datetime import date

from prefect import flow

from tailwatch.config.settings import load_settings
from tailwatch.errors import InputError
from tailwatch.flows.loading import load_market, start_run
from tailwatch.flows.refresh import forecast_and_commit
from tailwatch.flows.summary import RunFailed, RunSummary
from tailwatch.forecast.plan import Failure, plan_day
from tailwatch.forecast.specs import recipes_of


@flow(name="tailwatch-compare", persist_result=False)
def compare(config: str, before: date, after: date, offline: bool = False) -> RunSummary:
    """Make sure that both days are stored under today's settings, for the macro `compare(before, after)`."""
    if before >= after:
        raise InputError(f"--before {before} must be earlier than --after {after}.")
    settings = load_settings(config)
    run = start_run("compare", settings)
    market, books = load_market(settings, after, offline)
    recipes = recipes_of(settings, market)
    planned = [*plan_day(books, recipes, before), *plan_day(books, recipes, after)]
    if failures := [item for item in planned if isinstance(item, Failure)]:
        raise RunFailed(RunSummary(run.run_id, failures=failures))
    if len({item.key for item in planned}) < len(planned):
        raise InputError(f"{before} and {after} stand for the same trading day. Choose two different ones.")
    return forecast_and_commit(run, market, planned, through=after)
