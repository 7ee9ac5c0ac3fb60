"""Rolling windows over years of history."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import date

from prefect import flow
from prefect.futures import PrefectFuture

from tailwatch.application.supplements import with_supplements
from tailwatch.config.settings import load_settings
from tailwatch.flows.loading import load_portfolios, load_recipes, start_run
from tailwatch.flows.progress import report_progress
from tailwatch.flows.summary import RunFailed, RunSummary
from tailwatch.flows.workers import Workers, prompt_thread_switches, start_workers
from tailwatch.forecast.backfill_chunks import Chunk, plan_chunks, schedule_days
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
) -> RunSummary:
    """Forecast each day from `first` to `last` that is not stored yet, committing as it goes.

    A day whose prices cannot be used is recorded in `failures`, and the others go on.
    From `daily_from` on, `every` leaves out no day.
    """
    settings = load_settings(config)
    run = start_run("backfill", settings)
    portfolios = load_portfolios(settings, last, offline)
    schedule = schedule_days(portfolios, first, last, every, daily_from or date.max)
    stored = StoredForecasts(run.warehouse, first, last)
    chunks = plan_chunks(
        schedule,
        load_recipes(run, portfolios),
        lambda portfolio, plan: stored.left_of(with_supplements(settings, portfolio, plan)),
        correlations,
    )

    summary = RunSummary(run.run_id, reading_notes=portfolios[0].market.data.notes())
    run.status = "unfinished"
    uncommitted: list[ForecastRows] = []
    committed_at, days_done = time.monotonic(), 0
    with (
        start_workers(settings.compute, workers) as runner,
        runner.process_pool() as processes,
        prompt_thread_switches(),
    ):
        for chunk, batches in _computed(chunks, len(schedule), runner, processes):
            summary.kept += [plan.key for plan in chunk.done]
            summary.note_findings([*chunk.done, *chunk.to_do])
            for rows in batches:
                summary.count(rows)
            uncommitted += batches
            days_done += chunk.days
            report_progress("Backfilling days", days_done, len(schedule))
            if (summary.made or chunk.to_do) and time.monotonic() - committed_at >= COMMIT_EVERY_SECONDS:
                call(commit, run, portfolios, date.max, uncommitted)
                uncommitted, committed_at = [], time.monotonic()

    run.status = summary.status
    if run.status != "failed":
        call(commit, run, portfolios, date.max, uncommitted, None, (first, last))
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
    without_work = tabulate([*chunk.done, *chunk.failures])
    return chunk, [without_work, future.result()] if future else [without_work]
