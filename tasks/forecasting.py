"""Tasks that compute. They touch no disk, so they can run on any worker."""

from collections.abc import Sequence

from prefect import task
from prefect.cache_policies import NO_CACHE

from tailwatch.forecast import pipeline
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.rows import Tables
from tailwatch.forecast.windows import Window
from tailwatch.risk.blas import single_threaded_blas
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.simulation.paths import Paths, Simulator
from tailwatch.tasks.process_pool import ProcessPool, compute_chunk


@task(name="fit-marginal", task_run_name="fit-marginal-{asset}", cache_policy=NO_CACHE)
@single_threaded_blas()
def fit_marginal(window: Window, asset: str) -> Marginal:
    return pipeline.fit_window(window)


@task(name="fit-copula", cache_policy=NO_CACHE)
@single_threaded_blas()
def fit_copula(plan: Plan, marginals: Sequence[Marginal]) -> Copula | None:
    return pipeline.fit_dependence(plan, marginals)


@task(name="simulate-paths", cache_policy=NO_CACHE)
@single_threaded_blas()
def simulate_paths(plan: Plan, simulator: Simulator, blocks: range) -> Paths:
    return pipeline.simulate(plan, simulator, blocks)


@task(name="forecast-block", cache_policy=NO_CACHE)
def forecast_chunk(plans: Sequence[Plan], helpers: ProcessPool | None) -> Tables:
    """Whole windows in one task: a task for each fit would cost ten times the fit."""
    return helpers.compute(plans) if helpers else compute_chunk(plans)
