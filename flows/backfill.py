"""This module holds the backfill flow, which forecasts each day of a past period on a rolling window."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import date

from prefect import flow
from prefect.futures import PrefectFuture

from tailwatch.application.runs import RunFailed, RunSummary
from tailwatch.config.settings import load_settings
from tailwatch.flows.loading import start_recording
from tailwatch.flows.progress import report_progress
from tailwatch.flows.workers import Workers, prompt_thread_switches, start_workers
from tailwatch.forecast.backfill_chunks import Chunk, plan_chunks, schedule_days
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.results import ForecastRows
from tailwatch.forecast.rows import tabulate
from tailwatch.tasks.calling import call
from tailwatch.tasks.forecasting import forecast_chunk
from tailwatch.tasks.process_pool import ProcessPool
from tailwatch.tasks.storing import commit
from tailwatch.warehouse.records.forecasts import StoredForecasts

# An interruption loses about this much work at most.
COMMIT_EVERY_SECONDS = 10.0
# This is enough to keep the workers busy while the flow commits.
CHUNKS_QUEUED_PER_WORKER = 3


@flow(name="tailwatch-backfill", persist_result=False)
def backfill(
    config: str,
    first: date,
    last: date,
    every: int = 1,
    workers: int | None = None,
    correlations: bool = False,
    offline: bool = False,
    daily_from: date | None = None,
    recompute: bool = False,
) -> RunSummary:
    """Forecast each day from `first` to `last` that is not stored yet, committing as the work goes on.

    A day whose prices cannot be used is recorded in `failures`, and the others go on. `every` takes only each
    n-th day, until `daily_from`. With `recompute`, days that an earlier revision of the method made are
    redone.
    """
    settings = load_settings(config)
    recorder = start_recording("backfill", settings, last, offline)
    summary, stored = recorder.summary, StoredForecasts(settings, first, last, recompute)
    schedule = schedule_days(list(recorder.portfolios.values()), first, last, every, daily_from or date.max)

    def prepare(plan: Plan) -> list[Plan]:
        to_do = recorder.still_to_do([plan], stored)
        # The scenarios are applied now, while the portfolio still caches this day's valued holdings.
        recorder.run_scenarios(one for one in to_do if not one.is_stored)
        return to_do

    chunks = plan_chunks(schedule, recorder.model_specs(), prepare, correlations)
    committed_at, days_done = time.monotonic(), 0
    with (
        start_workers(settings.compute, workers) as runner,
        runner.process_pool() as processes,
        prompt_thread_switches(),
    ):
        for chunk, future in _submit_ahead(chunks, len(schedule), runner, processes):
            recorder.add(tabulate(chunk.failures))
            if future:
                recorder.add(future.result())
            days_done += chunk.days
            report_progress("Backfilling days", days_done, len(schedule))
            if (summary.made or chunk.to_do) and time.monotonic() - committed_at >= COMMIT_EVERY_SECONDS:
                call(commit, recorder, finished=False)
                committed_at = time.monotonic()

    if summary.status != "failed":
        call(commit, recorder, covered=(first, last))
    if summary.status == "failed" or not all(failure.bad_input for failure in summary.failures):
        raise RunFailed(summary)
    return summary


def _submit_ahead(
    chunks: Iterable[Chunk], days_left: int, workers: Workers, processes: ProcessPool | None
) -> Iterator[tuple[Chunk, PrefectFuture[ForecastRows] | None]]:
    """Submit the chunks to the workers a few ahead, and yield each in order with the future of its rows.

    A chunk that has nothing to compute comes with None.
    """
    queue: deque[tuple[Chunk, PrefectFuture[ForecastRows] | None]] = deque()
    for chunk in chunks:
        if processes:
            processes.expect(chunk.seconds / chunk.days * days_left)
        days_left -= chunk.days
        future = workers.submit(forecast_chunk, plans=chunk.to_do, pool=processes) if chunk.to_do else None
        queue.append((chunk, future))
        if len(queue) >= CHUNKS_QUEUED_PER_WORKER * workers.count:
            yield queue.popleft()
    yield from queue
