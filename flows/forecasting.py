"""This module spreads the fits and simulations of single days over the workers, as Prefect tasks.

A fit that several plans have in common is made once.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
from prefect.futures import PrefectFuture

from tailwatch.flows.workers import Workers
from tailwatch.forecast.models.base import Fit, FitCache, FittedModel, marginal_fits, model_for
from tailwatch.forecast.pipeline import Forecast
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.risk.simulation.paths import block_count
from tailwatch.tasks import forecasting as tasks
from tailwatch.tasks.calling import call

TASKS_PER_WORKER = 2
MAX_FIT_TASKS = 32  # for one group of fits, which are batched since a task costs far more than a fit


class FitTasks(FitCache):
    """FitTasks is a cache of model fits that runs each missing fit as a Prefect task on the workers.

    Call `find_common_factors`, `fit_marginals` and `fit_copulas` in that order. Each submits one stage of all
    the plans' models, so that they run side by side.
    """

    def __init__(self, plans: Sequence[Plan], workers: Workers) -> None:
        super().__init__()
        self.plans, self.workers = plans, workers
        self._stages = [model_for(plan.sample).stages(plan.sample, self) for plan in plans]
        self._started: dict[Hashable, PrefectFuture[dict[Hashable, Any]]] = {}

    def find_common_factors(self) -> None:
        """Start the search for common factors, for each plan whose model has them."""
        self._start_next_stage()

    def fit_marginals(self) -> None:
        """Start the marginal fit of each risk factor, and of each common factor and residual series."""
        for group in _marginals_by_users(self.plans):
            self._start(group)
        self._start_next_stage()

    def fit_copulas(self) -> None:
        """Start the fit of each plan's copula, once the marginals that it needs are done."""
        self._start_next_stage()

    def _start_next_stage(self) -> None:
        for stages in self._stages:
            with suppress(Exception):  # a fit that failed fails its plans in `monte_carlo_var`
                self._start(next(stages, []))

    def _start(self, fits: Sequence[Fit]) -> None:
        """Submit the fits that have not been started. They must all belong to one step."""
        new = [fit for fit in fits if fit.key not in self._started]
        size = max(-(-len(new) // MAX_FIT_TASKS), 1)
        for batch in (new[at : at + size] for at in range(0, len(new), size)):
            task = tasks.fit_task(batch[0].task, bool(batch[0].subject))
            future = self.workers.submit(task, fits=batch, subject=batch[0].subject)
            self._started |= {fit.key: future for fit in batch}

    def results(self, fits: Sequence[Fit]) -> list[Any]:
        """Wait for the fits and return their results. A failed fit raises its error at every request."""
        self._start(fits)
        for fit in fits:
            if fit.key not in self._made:
                self._made |= self._started[fit.key].result()
        return super().results(fits)


def monte_carlo_var(fits: FitTasks) -> list[Forecast | Failure]:
    """Simulate, revalue and measure each plan, and return its forecast or its failure.

    The plans take turns, so that only one plan's paths are in memory.
    """
    results: list[Forecast | Failure] = []
    for plan in fits.plans:
        try:
            results.append(_simulate_and_measure(plan, fits.fit(plan.sample), fits.workers))
        except Exception as error:
            results.append(Failure.from_error(plan.key, error, plan.findings))
    return results


def _marginals_by_users(plans: Sequence[Plan]) -> list[list[Fit]]:
    """Group the marginal fits by the plans that need them, so that a failed task fails no other plan."""
    fits, users, groups = {}, defaultdict(list), defaultdict(list)
    for plan in plans:
        for fit in marginal_fits(plan.sample):
            fits[fit.key] = fit
            users[fit.key].append(plan.key)
    for key, fit in fits.items():
        groups[tuple(users[key])].append(fit)
    return list(groups.values())


def _simulate_and_measure(plan: Plan, fitted: FittedModel, workers: Workers) -> Forecast:
    monte_carlo = fitted.monte_carlo()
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
