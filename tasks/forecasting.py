"""Tasks that compute. They touch no disk, so they can run on any worker."""

from collections.abc import Sequence

from prefect import task
from prefect.cache_policies import NO_CACHE

from tailwatch.forecast import steps
from tailwatch.forecast.blas import single_threaded_blas
from tailwatch.forecast.helpers import Helpers, compute_block
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.rows import Tables
from tailwatch.forecast.windows import Window
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.simulation.paths import Paths, Simulator


@task(name="fit-marginal", task_run_name="fit-marginal-{asset}", cache_policy=NO_CACHE)
@single_threaded_blas()
def fit_marginal(window: Window, asset: str) -> Marginal:
    return steps.fit_window(window)


@task(name="fit-copula", cache_policy=NO_CACHE)
@single_threaded_blas()
def fit_copula(plan: Plan, marginals: Sequence[Marginal]) -> Copula | None:
    return steps.fit_dependence(plan, marginals)


@task(name="simulate-paths", cache_policy=NO_CACHE)
@single_threaded_blas()
def simulate_paths(plan: Plan, simulator: Simulator, blocks: range) -> Paths:
    return steps.simulate(plan, simulator, blocks)


@task(name="forecast-block", cache_policy=NO_CACHE)
def forecast_block(plans: Sequence[Plan], helpers: Helpers | None) -> Tables:
    """Whole windows in one task: a task for each fit would cost ten times the fit."""
    return helpers.compute(plans) if helpers else compute_block(plans)
