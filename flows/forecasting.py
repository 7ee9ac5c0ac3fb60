"""The steps of single days, spread over the workers. Fits that plans have in common are made once."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
from prefect.futures import PrefectFuture

from tailwatch.flows.workers import Workers
from tailwatch.forecast.fitting import FittedModel, copula_id, windows_to_fit
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.pipeline import Forecast
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.simulation.paths import block_count
from tailwatch.tasks import forecasting as tasks
from tailwatch.tasks.calling import call

TASKS_PER_WORKER = 2

Marginals = Mapping[str, PrefectFuture[Marginal]]
Copulas = Mapping[Hashable, PrefectFuture[Copula | None]]


def fit_marginals(plans: Sequence[Plan], workers: Workers) -> Marginals:
    windows = {window.fit_id: window for plan in plans for window in windows_to_fit(plan.sample)}
    return {
        fit_id: workers.submit(tasks.fit_marginal, window=window, asset=window.factor.label)
        for fit_id, window in windows.items()
    }


def fit_copulas(plans: Sequence[Plan], marginals: Marginals, workers: Workers) -> Copulas:
    copulas = {}
    for key, plan in {copula_id(plan.sample): plan for plan in plans}.items():
        # A marginal that failed fails its plans in the next step.
        with suppress(Exception):
            copulas[key] = workers.submit(
                tasks.fit_copula, sample=plan.sample, marginals=_own(plan, marginals)
            )
    return copulas


def monte_carlo_var(
    plans: Sequence[Plan], marginals: Marginals, copulas: Copulas, workers: Workers
) -> list[Forecast | Failure]:
    """One result for each plan. They take turns, so that only one's paths are in memory."""
    results: list[Forecast | Failure] = []
    for plan in plans:
        try:
            fitted = FittedModel(plan.sample, _own(plan, marginals), copulas[copula_id(plan.sample)].result())
            results.append(_simulate_and_measure(plan, fitted, workers))
        except Exception as error:
            results.append(Failure.of(plan.key, error))
    return results


def _own(plan: Plan, marginals: Marginals) -> list[Marginal]:
    return [marginals[window.fit_id].result() for window in windows_to_fit(plan.sample)]


def _simulate_and_measure(plan: Plan, fitted: FittedModel, workers: Workers) -> Forecast:
    monte_carlo = MonteCarlo.of(fitted)
    blocks = block_count(monte_carlo.paths)
    edges = np.linspace(0, blocks, min(blocks, TASKS_PER_WORKER * workers.count) + 1).astype(int).tolist()
    fan = workers.submit(tasks.draw_fan, plan=plan, monte_carlo=monte_carlo)
    pieces = [
        workers.submit(tasks.simulate_paths, monte_carlo=monte_carlo, blocks=range(*span))
        for span in pairwise(edges)
    ]
    paths = [piece.result() for piece in pieces]
    forecast = call(tasks.measure_risk, plan, fitted, monte_carlo, paths, fan.result())
    # Prefect's records of a task hold on to its result, here hundreds of megabytes, until the flow ends.
    for piece in paths:
        piece.release()
    return forecast
