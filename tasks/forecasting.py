"""Tasks that compute. They touch no disk, so they can run on any worker."""

from collections.abc import Sequence

from tailwatch.forecast import common_factors, fitting, pipeline
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.results import ForecastRows
from tailwatch.forecast.sample import Sample, Window
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.factor_model.decomposition import Component, Decomposition
from tailwatch.risk.factor_model.model import FactorModel, join
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.marginals.spec import MarginalSpec
from tailwatch.risk.simulation.paths import Paths
from tailwatch.tasks.calling import computing
from tailwatch.tasks.process_pool import ProcessPool, compute_chunk


@computing("fit-marginal", "fit-marginal-{asset}")
def fit_marginals(windows: Sequence[Window], asset: str) -> dict[str, Marginal]:
    return {window.fit_id: fitting.fit_window(window) for window in windows}


@computing("find-common-factors")
def find_common_factors(sample: Sample) -> Decomposition:
    return common_factors.find_common_factors(sample)


@computing("fit-component", "fit-component-{name}")
def fit_components(components: Sequence[Component], spec: MarginalSpec | None, name: str) -> list[Marginal]:
    return common_factors.fit_components(components, spec)


@computing("fit-factor-copula")
def fit_factor_copula(decomposition: Decomposition, marginals: Sequence[Marginal]) -> FactorModel:
    return join(decomposition, marginals)


@computing("fit-copula")
def fit_copula(sample: Sample, marginals: Sequence[Marginal]) -> Copula | None:
    return fitting.fit_dependence(sample, marginals)


@computing("simulate-paths")
def simulate_paths(monte_carlo: MonteCarlo, blocks: range) -> Paths:
    return monte_carlo.simulate(blocks)


draw_fan = computing("draw-fan")(pipeline.draw_fan)
measure_risk = computing("measure-var")(pipeline.measure_risk)


@computing("forecast-chunk")
def forecast_chunk(plans: Sequence[Plan], pool: ProcessPool | None) -> ForecastRows:
    """Whole days in one task: a task for each fit would cost ten times the fit."""
    return pool.compute(plans) if pool else compute_chunk(plans)
