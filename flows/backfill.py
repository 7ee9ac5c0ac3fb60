"""Rolling windows over years of history."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import date

from prefect import flow
from prefect.futures import PrefectFuture

from tailwatch.application.summary import RunFailed, RunSummary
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

# The most work that an interruption can lose.
COMMIT_EVERY_SECONDS = 10.0
# Enough to keep the workers busy while the flow commits.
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
    """Forecast each day from `first` to `last` that is not stored yet, committing as it goes.

    A day whose prices cannot be used is recorded in `failures`, and the others go on. From `daily_from` on,
    `every` leaves out no day. With `recompute`, days that an earlier revision of the method made are redone.
    """
    settings = load_settings(config)
    recorder = start_recording("backfill", settings, last, offline)
    summary, stored = recorder.summary, StoredForecasts(settings, first, last, recompute)
    schedule = schedule_days(list(recorder.portfolios.values()), first, last, every, daily_from or date.max)

    def left_of(plan: Plan) -> list[Plan]:
        to_do = recorder.still_to_do([plan], stored)
        # Here, while the day's holdings are still marked.
        recorder.run_scenarios(one for one in to_do if not one.is_stored)
        return to_do

    chunks = plan_chunks(schedule, recorder.recipes(), left_of, correlations)
    committed_at, days_done = time.monotonic(), 0
    with (
        start_workers(settings.compute, workers) as runner,
        runner.process_pool() as processes,
        prompt_thread_switches(),
    ):
        for chunk, batches in _computed(chunks, len(schedule), runner, processes):
            for rows in batches:
                recorder.add(rows)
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


def _computed(
    chunks: Iterable[Chunk], days_left: int, workers: Workers, processes: ProcessPool | None
) -> Iterator[tuple[Chunk, list[ForecastRows]]]:
    """Each chunk with its rows, in order, with only a few in flight at a time."""
    queue: deque[tuple[Chunk, PrefectFuture[ForecastRows] | None]] = deque()
    for chunk in chunks:
        if processes:
            processes.expect(chunk.seconds / chunk.days * days_left)
        days_left -= chunk.days
        future = workers.submit(forecast_chunk, plans=chunk.to_do, pool=processes) if chunk.to_do else None
        queue.append((chunk, future))
        if len(queue) >= CHUNKS_QUEUED_PER_WORKER * workers.count:
            yield _rows_of(*queue.popleft())
    while queue:
        yield _rows_of(*queue.popleft())


def _rows_of(chunk: Chunk, future: PrefectFuture[ForecastRows] | None) -> tuple[Chunk, list[ForecastRows]]:
    without_work = tabulate(chunk.failures)
    return chunk, [without_work, future.result()] if future else [without_work]
