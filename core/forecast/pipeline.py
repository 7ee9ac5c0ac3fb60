"""The steps of one forecast. Every command runs these, and differs only in how it batches them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailwatch.errors import InputError
from tailwatch.forecast.plan import Detail, Plan
from tailwatch.forecast.windows import Window
from tailwatch.market.calendars import pair_by_date, steps_ahead
from tailwatch.risk.arrays import Flags, Matrix, Vector
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.copulas.fit import OverlapError, fit_copula
from tailwatch.risk.marginals.dynamics import Dynamics
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.simulation.measures import Measures, fan_quantiles, measure
from tailwatch.risk.simulation.model import CopulaShocks, HistoricalShocks, PathModel
from tailwatch.risk.simulation.paths import Paths, Seed, Simulator, enumerate_history

FAN_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
MIN_COMMON_DAYS = 100

# Historical simulation draws returns themselves, so the recursion must pass them through untouched.
_UNFILTERED = Dynamics(mu=0, phi=0, omega=1, alpha=0, gamma=0, beta=0, next_mean=0, next_sigma=1)


@dataclass(frozen=True, eq=False)
class Forecast:
    plan: Plan
    marginals: tuple[Marginal, ...]  # empty for historical simulation
    copula: Copula | None
    measures: tuple[Measures, ...]  # one for each horizon
    bounded_share: float
    fan: Matrix | None  # (days, FAN_LEVELS)


def fit_window(window: Window) -> Marginal:
    """Fit one asset's marginal."""
    assert window.spec is not None
    try:
        return fit_marginal(window.returns, window.spec, window.factor)
    except InputError as error:
        raise InputError(f"{window.asset}, {window.dates[0]} to {window.dates[-1]}: {error}") from None


def fit_dependence(plan: Plan, marginals: Sequence[Marginal]) -> Copula | None:
    """Fit the copula to the residuals, paired by date. None if the method draws past days instead."""
    if plan.recipe.copula is None:
        return None
    model = plan.recipe.model
    uniforms = None
    if model.pseudo_observations == "margins":
        uniforms = _paired(plan, [marginal.law.cdf(marginal.residuals) for marginal in marginals])
    columns = (
        [w.returns for w in plan.windows] if model.method == "ewma" else [m.residuals for m in marginals]
    )
    try:
        return fit_copula(_paired(plan, columns), plan.recipe.copula, uniforms)
    except OverlapError as error:
        first, second = plan.windows[error.first].asset, plan.windows[error.second].asset
        raise InputError(
            f"{first} and {second} have too few dates in common up to {plan.key.as_of} to be correlated.\n"
            "Lengthen the window, or leave one out."
        ) from None


def path_model(plan: Plan, marginals: Sequence[Marginal], copula: Copula | None) -> PathModel:
    """The joint law of the assets' next days."""
    if marginals:
        drift = plan.recipe.model.drift
        dynamics = tuple(
            _with_drift(m.dynamics, w, drift) for m, w in zip(marginals, plan.windows, strict=True)
        )
    else:
        dynamics = (_UNFILTERED,) * len(plan.windows)
    shocks: CopulaShocks | HistoricalShocks
    if copula is None:
        shocks = HistoricalShocks(_common_days(plan, marginals))
    else:
        shocks = CopulaShocks(copula, tuple(marginal.law for marginal in marginals))
    return PathModel(dynamics, shocks, plan.recipe.simulation.move_bound, _schedule(plan)[0])


def simulator_for(plan: Plan, model: PathModel) -> Simulator:
    return Simulator.prepare(model, horizon_steps(plan)[-1])


def simulate(plan: Plan, simulator: Simulator, blocks: range | None = None) -> Paths:
    """Some or all of the blocks of paths, at every horizon."""
    simulation = plan.recipe.simulation
    seed = Seed(simulation.seed, plan.key.as_of.toordinal())
    fan_weights = plan.positions.weights if plan.detail == Detail.FULL else None
    return simulator.simulate(horizon_steps(plan), simulation.paths, seed, blocks, fan_weights)


def measure_paths(plan: Plan, model: PathModel, pieces: Sequence[Paths]) -> tuple[Measures, ...]:
    """Risk at each horizon."""
    weights, confidence = plan.positions.weights, plan.recipe.simulation.confidence
    return tuple(
        # One step from past days has so few outcomes that they can be counted, with no Monte Carlo error.
        _exact(measure([enumerate_history(model)], 0, weights, confidence))
        if steps == 1 and isinstance(model.shocks, HistoricalShocks)
        else measure(pieces, horizon, weights, confidence)
        for horizon, steps in enumerate(horizon_steps(plan))
    )


def conclude(
    plan: Plan,
    marginals: Sequence[Marginal],
    copula: Copula | None,
    model: PathModel,
    pieces: Sequence[Paths],
) -> Forecast:
    """Measure the paths, which can then be let go."""
    fan = None
    if plan.detail == Detail.FULL:
        fan = fan_quantiles(pieces, FAN_LEVELS)[np.array(_schedule(plan)[1]) - 1]
    bounded = sum(int(piece.bounded.sum()) for piece in pieces)
    moves = sum(int(np.sum(piece.moves)) for piece in pieces)
    return Forecast(plan, tuple(marginals), copula, measure_paths(plan, model, pieces), bounded / moves, fan)


def horizon_steps(plan: Plan) -> list[int]:
    """Simulation steps to each horizon: more than its days where an asset also trades at the weekend."""
    day_ends = _schedule(plan)[1]
    return [day_ends[days - 1] for days in plan.recipe.simulation.horizons]


def _schedule(plan: Plan) -> tuple[Flags | None, tuple[int, ...]]:
    weekdays = tuple(window.weekdays for window in plan.windows)
    return steps_ahead(plan.key.as_of.weekday(), weekdays, plan.recipe.simulation.horizons[-1])


def _paired(plan: Plan, columns: Sequence[Vector]) -> Matrix:
    return pair_by_date([(w.dates[1:], column) for w, column in zip(plan.windows, columns, strict=True)])


def _common_days(plan: Plan, marginals: Sequence[Marginal]) -> Matrix:
    paired = _paired(plan, [m.residuals for m in marginals] or [w.returns for w in plan.windows])
    common = paired[np.isfinite(paired).all(axis=1)]
    if len(common) < MIN_COMMON_DAYS:
        raise InputError(
            f"The assets have only {len(common)} trading days in common up to {plan.key.as_of}, and "
            f'drawing past days needs {MIN_COMMON_DAYS}. Use a longer window, or method = "copula".'
        )
    return common


def _with_drift(dynamics: Dynamics, window: Window, drift: str) -> Dynamics:
    if drift == "model":
        return dynamics
    mean = float(window.returns.mean()) if drift == "sample" else 0.0
    return replace(dynamics, mu=mean, phi=0.0, next_mean=mean)


def _exact(measures: Measures) -> Measures:
    return replace(measures, var_se=np.zeros_like(measures.var_se), es_se=np.zeros_like(measures.es_se))
