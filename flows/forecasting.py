"""The steps of single days, spread over the workers. Fits that plans have in common are made once."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from prefect.futures import PrefectFuture

from tailwatch.flows.workers import Workers
from tailwatch.forecast.fitting import Dependence, FittedModel, copula_id, windows_to_fit
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.pipeline import Forecast
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.forecast.sample import Sample, Window
from tailwatch.risk.factor_model.decomposition import Decomposition
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.simulation.paths import block_count
from tailwatch.tasks import forecasting as tasks
from tailwatch.tasks.calling import call

TASKS_PER_WORKER = 2
MAX_FIT_TASKS = 32  # for one set of series; a task costs far more than a fit

Item = TypeVar("Item")
Factors = Mapping[Hashable, PrefectFuture[Decomposition]]
Copulas = Mapping[Hashable, PrefectFuture[Dependence]]


@dataclass(frozen=True)
class Marginals:
    of_windows: Mapping[str, PrefectFuture[dict[str, Marginal]]]  # both by `fit_id`
    of_components: Mapping[Hashable, list[PrefectFuture[list[Marginal]]]]


def find_common_factors(plans: Sequence[Plan], workers: Workers) -> Factors:
    samples = {key: sample for key, sample in _samples(plans).items() if sample.has_common_factors}
    return {key: workers.submit(tasks.find_common_factors, sample=sample) for key, sample in samples.items()}


def fit_marginals(plans: Sequence[Plan], factors: Factors, workers: Workers) -> Marginals:
    """Of each risk factor, and of each common factor and remainder."""
    of_windows: dict[str, PrefectFuture[dict[str, Marginal]]] = {}
    for batch in (batch for windows in _by_users(plans) for batch in _batches(windows)):
        fits = workers.submit(tasks.fit_marginals, windows=batch, asset=batch[0].factor.label)
        of_windows |= {window.fit_id: fits for window in batch}
    of_components, samples = {}, _samples(plans)
    for key, found in factors.items():
        with suppress(Exception):  # a step that failed fails its plans in the last one
            parts, spec = found.result().components, samples[key].recipe.marginal
            of_components[key] = [
                workers.submit(tasks.fit_components, components=batch, spec=spec, name=batch[0].name)
                for batch in _batches(parts)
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


def _by_users(plans: Sequence[Plan]) -> list[list[Window]]:
    """Each window once, with those that the same plans need, so that a fit that fails fails no other plan."""
    windows, users, groups = {}, defaultdict(list), defaultdict(list)
    for plan in plans:
        for window in windows_to_fit(plan.sample):
            windows[window.fit_id] = window
            users[window.fit_id].append(plan.key)
    for fit_id, window in windows.items():
        groups[tuple(users[fit_id])].append(window)
    return list(groups.values())


def _batches(items: Sequence[Item]) -> list[Sequence[Item]]:
    size = max(-(-len(items) // MAX_FIT_TASKS), 1)
    return [items[at : at + size] for at in range(0, len(items), size)]


def _own(sample: Sample, marginals: Marginals) -> list[Marginal]:
    return [marginals.of_windows[w.fit_id].result()[w.fit_id] for w in windows_to_fit(sample)]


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
