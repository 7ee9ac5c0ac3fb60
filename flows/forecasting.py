"""The steps of single days, spread over the workers. Fits that plans have in common are made once."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from prefect.futures import PrefectFuture

from tailwatch.flows.workers import Workers
from tailwatch.forecast.fitting import Dependence, FittedModel, copula_id, windows_to_fit
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.pipeline import Forecast
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.forecast.sample import Sample
from tailwatch.risk.factor_model.decomposition import Decomposition
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.simulation.paths import block_count
from tailwatch.tasks import forecasting as tasks
from tailwatch.tasks.calling import call

TASKS_PER_WORKER = 2
MAX_COMPONENT_TASKS = 32  # of one model; a task costs far more than a fit

Factors = Mapping[Hashable, PrefectFuture[Decomposition]]
Copulas = Mapping[Hashable, PrefectFuture[Dependence]]


@dataclass(frozen=True)
class Marginals:
    of_windows: Mapping[str, PrefectFuture[Marginal]]
    of_components: Mapping[Hashable, list[PrefectFuture[list[Marginal]]]]


def find_common_factors(plans: Sequence[Plan], workers: Workers) -> Factors:
    samples = {key: sample for key, sample in _samples(plans).items() if sample.has_common_factors}
    return {key: workers.submit(tasks.find_common_factors, sample=sample) for key, sample in samples.items()}


def fit_marginals(plans: Sequence[Plan], factors: Factors, workers: Workers) -> Marginals:
    """Of each risk factor, and of each common factor and remainder."""
    windows = {window.fit_id: window for plan in plans for window in windows_to_fit(plan.sample)}
    of_windows = {
        fit_id: workers.submit(tasks.fit_marginal, window=window, asset=window.factor.label)
        for fit_id, window in windows.items()
    }
    of_components, samples = {}, _samples(plans)
    for key, found in factors.items():
        with suppress(Exception):  # a step that failed fails its plans in the last one
            parts, spec = found.result().components, samples[key].recipe.marginal
            size = max(-(-len(parts) // MAX_COMPONENT_TASKS), 1)
            of_components[key] = [
                workers.submit(
                    tasks.fit_components, components=parts[at : at + size], spec=spec, name=parts[at].name
                )
                for at in range(0, len(parts), size)
            ]
    return Marginals(of_windows, of_components)


def fit_copulas(plans: Sequence[Plan], factors: Factors, marginals: Marginals, workers: Workers) -> Copulas:
    copulas: dict[Hashable, PrefectFuture[Any]] = {}
    for key, sample in _samples(plans).items():
        try:
            own = _own(sample, marginals)
            if key in factors:
                parts = factors[key].result()
                fits = [fit for batch in marginals.of_components[key] for fit in batch.result()]
                copulas[key] = workers.submit(tasks.fit_factor_copula, decomposition=parts, marginals=fits)
            else:
                copulas[key] = workers.submit(tasks.fit_copula, sample=sample, marginals=own)
        except Exception:
            # The step that failed stands in for the copula, and so fails its plans in the next one.
            steps = [*filter(None, [factors.get(key)]), *marginals.of_components.get(key, ())]
            for step in filter(_failed, steps):
                copulas[key] = step
    return copulas


def monte_carlo_var(
    plans: Sequence[Plan], marginals: Marginals, copulas: Copulas, workers: Workers
) -> list[Forecast | Failure]:
    """One result for each plan. They take turns, so that only one's paths are in memory."""
    results: list[Forecast | Failure] = []
    for plan in plans:
        try:
            fitted = FittedModel.of(
                plan.sample, _own(plan.sample, marginals), copulas[copula_id(plan.sample)].result()
            )
            results.append(_simulate_and_measure(plan, fitted, workers))
        except Exception as error:
            results.append(Failure.of(plan.key, error))
    return results


def _samples(plans: Sequence[Plan]) -> dict[Hashable, Sample]:
    return {copula_id(plan.sample): plan.sample for plan in plans}


def _own(sample: Sample, marginals: Marginals) -> list[Marginal]:
    return [marginals.of_windows[window.fit_id].result() for window in windows_to_fit(sample)]


def _failed(step: PrefectFuture[Any]) -> bool:
    return isinstance(step.result(raise_on_failure=False), BaseException)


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
