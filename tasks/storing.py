"""Tasks that write to the warehouse. They always run in the flow's own process."""

from collections.abc import Sequence
from datetime import date

from prefect import task
from prefect.cache_policies import NO_CACHE

from tailwatch.application.commit import commit_forecasts
from tailwatch.application.runs import Run, Status
from tailwatch.forecast.rows import Tables
from tailwatch.market.market import Market


@task(name="commit", cache_policy=NO_CACHE)
def commit(run: Run, market: Market, through: date, batches: Sequence[Tables], status: Status) -> None:
    commit_forecasts(run, market, through, batches, status)
