"""This module holds the flow that compares two days: why VaR changed, and whether the forecast held."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial

import numpy as np
import pandas as pd
from prefect import flow

from tailwatch.analysis.comparison_checks import (
    MAX_REPLICATES,
    MIN_REPLICATES,
    Estimate,
    intervals,
    realized_path,
)
from tailwatch.analysis.var_attribution import ComparedForecasts
from tailwatch.application.comparisons import ComparisonRows, stored_forecast, stored_variants
from tailwatch.application.runs import RunFailed, RunSummary
from tailwatch.config.settings import Settings, load_settings
from tailwatch.diagnostics import log, warning
from tailwatch.errors import InputError, TailwatchError
from tailwatch.flows.forecasting import FitTasks, monte_carlo_var
from tailwatch.flows.loading import start_recording
from tailwatch.flows.progress import report_progress
from tailwatch.flows.workers import start_workers
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.pipeline import Forecast
from tailwatch.forecast.plan import Failure, Plan, plan_day
from tailwatch.tasks.calling import call
from tailwatch.tasks.forecasting import explain_change, judge_holding_period, resample
from tailwatch.tasks.storing import commit, commit_comparisons
from tailwatch.warehouse.snapshot import Snapshot

FITS_PER_TASK = 100


@flow(name="tailwatch-compare", persist_result=False)
def compare(config: str, before: date, after: date, offline: bool = False, bootstrap: int = 0) -> RunSummary:
    """Forecast both days under today's settings, and store all that the macro `compare(before, after)` shows.

    That is the change in VaR by cause, the return between the days against the earlier model, and, with
    `bootstrap` resamples, intervals for the estimation error.
    """
    if before >= after:
        raise InputError(f"--before {before} must be earlier than --after {after}.")
    if bootstrap and not MIN_REPLICATES <= bootstrap <= MAX_REPLICATES:
        raise InputError(f"--bootstrap takes {MIN_REPLICATES} to {MAX_REPLICATES:,} resamples; 200 is usual.")
    settings = load_settings(config)
    recorder = start_recording("compare", settings, after, offline)
    run, summary = recorder.run, recorder.summary
    portfolios, specs = recorder.portfolios.values(), recorder.model_specs()
    planned = [*plan_day(portfolios, specs, before), *plan_day(portfolios, specs, after)]
    if failures := [item for item in planned if isinstance(item, Failure)]:
        raise RunFailed(RunSummary(run.run_id, failures=failures))
    plans = [item for item in planned if isinstance(item, Plan)]
    if len({plan.key for plan in plans}) < len(plans):
        raise InputError(f"{before} and {after} stand for the same trading day. Choose two different ones.")
    recorder.record(plans, partial(_forecast, settings))
    if summary.status != "failed":
        call(commit, recorder, after)
    if summary.failures:
        raise RunFailed(summary)

    fits, results = FitCache(), []
    with run.warehouse.snapshot() as snapshot:
        for pair in _pairs(snapshot, plans):
            new = ComparisonRows()
            results.append(new)
            explained = stored_variants(snapshot, "var_changes", pair.identity)
            if missing := sorted(set(pair.horizons) - explained):
                new.var_changes = call(explain_change, pair, missing, fits)
            with _left_out_if_refused(pair, "The return over the whole period is not compared with VaR"):
                path = realized_path(recorder.market, pair.before, pair.after.key.as_of)
                if path.hash not in stored_variants(snapshot, "stretches", pair.identity):
                    new.stretches = call(judge_holding_period, pair, path, fits)
            if bootstrap and bootstrap not in stored_variants(snapshot, "var_intervals", pair.identity):
                with _left_out_if_refused(pair, "There is no bootstrap interval"):
                    new.var_intervals = _bootstrap_intervals(settings, pair, fits, bootstrap)
    if any(list(result.tables()) for result in results):
        call(commit_comparisons, run, results)
    return summary


def _forecast(settings: Settings, plans: Sequence[Plan]) -> list[Forecast | Failure]:
    """Fit, simulate and measure the plans on the workers, by the same steps as the daily refresh."""
    with start_workers(settings.compute) as workers:
        fits = FitTasks(plans, workers)
        fits.find_common_factors()
        fits.fit_marginals()
        fits.fit_copulas()
        return monte_carlo_var(fits)


def _pairs(snapshot: Snapshot, plans: Sequence[Plan]) -> Iterator[ComparedForecasts]:
    """Yield the two stored forecasts of each portfolio and model, unless the later is of an earlier revision.

    `plans` has the earlier day's plans first, then the later day's in the same order.
    """
    half = len(plans) // 2
    for before, after in zip(plans[:half], plans[half:], strict=True):
        then, now = stored_forecast(snapshot, before.key), stored_forecast(snapshot, after.key)
        if not (then and now and then.is_current_for(before) and now.is_current_for(after)):
            raise TailwatchError("Another run replaced these forecasts meanwhile. Repeat the command.")
        if now.fingerprint == after.fingerprint:
            yield ComparedForecasts(before, after, then, now)
        else:
            day = after.key.as_of
            message = f"An earlier revision of the method made {day}, so its change in VaR is not explained."
            remedy = f"tailwatch backfill --from {day} --to {day} --recompute"
            log(warning("earlier_revision", message, remedy))


def _bootstrap_intervals(
    settings: Settings, pair: ComparedForecasts, fits: FitCache, replicates: int
) -> pd.DataFrame:
    """Return the rows of `var_intervals` for a pair, from refitting both days to `replicates` resamples."""
    activity = f"Resampling {pair.after.key.portfolio}, model {pair.after.key.model}"
    with start_workers(settings.compute) as workers:
        # This raises InputError for a day that has no window to resample, such as one of only cash.
        days = [Estimate.from_plan(pair.before, fits), Estimate.from_plan(pair.after, fits)]
        size = min(max(FITS_PER_TASK // len(pair.after.sample.windows), 1), 10)
        batches = [range(replicates)[start : start + size] for start in range(0, replicates, size)]
        errors = []
        # Batches are submitted a few at a time, so that an interruption does not wait for all of them.
        for start in range(0, len(batches), 2 * workers.count):
            report_progress(activity, batches[start].start, replicates)
            wave = batches[start : start + 2 * workers.count]
            futures = [workers.submit(resample, days=days, replicates=batch) for batch in wave]
            errors += [future.result() for future in futures]
    report_progress(activity, replicates, replicates)
    return intervals(pair, np.concatenate(errors))


@contextmanager
def _left_out_if_refused(pair: ComparedForecasts, consequence: str) -> Iterator[None]:
    """Turn an InputError in the block into a warning, so that the rest of the comparison stands."""
    try:
        yield
    except InputError as error:
        key = pair.after.key
        log(warning("not_compared", f"{consequence} for {key.portfolio}, model {key.model}. {error}"))
