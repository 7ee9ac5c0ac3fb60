"""Single days, spread over the workers: marginals by asset, then the copula, then paths by block."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from prefect.futures import PrefectFuture

from tailwatch.flows.workers import Workers
from tailwatch.forecast.fit_cache import copula_id, fitted_windows
from tailwatch.forecast.pipeline import Forecast, conclude, path_model, simulator_for
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.simulation.paths import block_count
from tailwatch.tasks.forecasting import fit_copula, fit_marginal, simulate_paths

TASKS_PER_WORKER = 2


def forecast_in_parallel(plans: Sequence[Plan], workers: Workers) -> Iterator[Forecast | Failure]:
    """One result for each plan. Fits that plans have in common are made once."""
    windows = {window.fit_id: window for plan in plans for window in fitted_windows(plan)}
    fits = {
        fit_id: workers.submit(fit_marginal, window=window, asset=window.asset)
        for fit_id, window in windows.items()
    }
    copulas: dict[Hashable, PrefectFuture[Copula | None]] = {}
    for plan in plans:
        try:
            marginals = [fits[window.fit_id].result() for window in fitted_windows(plan)]
            if copula_id(plan) not in copulas:
                copulas[copula_id(plan)] = workers.submit(fit_copula, plan=plan, marginals=marginals)
            yield _simulate(plan, marginals, copulas[copula_id(plan)].result(), workers)
        except Exception as error:
            yield Failure.of(plan.key, error)


def _simulate(plan: Plan, marginals: Sequence[Marginal], copula: Copula | None, workers: Workers) -> Forecast:
    model = path_model(plan, marginals, copula)
    simulator = simulator_for(plan, model)
    blocks = block_count(plan.recipe.simulation.paths)
    edges = np.linspace(0, blocks, min(blocks, TASKS_PER_WORKER * workers.count) + 1).astype(int).tolist()
    pieces = [
        workers.submit(simulate_paths, plan=plan, simulator=simulator, blocks=range(*span))
        for span in pairwise(edges)
    ]
    paths = [piece.result() for piece in pieces]
    forecast = conclude(plan, marginals, copula, model, paths)
    # Prefect's records of a task hold on to its result, here hundreds of megabytes, until the flow ends.
    for piece in paths:
        piece.release()
    return forecast
