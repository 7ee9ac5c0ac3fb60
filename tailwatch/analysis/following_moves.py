"""The next day's moves of a fitted model's risk factors, given those of a few."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.forecast.fitting import FittedModel
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.market.calendars import pair_by_date
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.factor_model.conditional import Conditioned
from tailwatch.risk.factor_model.simulation import FactorSimulator
from tailwatch.risk.stress.conditional import draw_conditional
from tailwatch.risk.stress.regression import regressed_moves
from tailwatch.wording import some

# Draws are held in double precision, all at once.
MAX_DRAWS = 10_000_000
# Several moves lie beyond the data if a day like theirs is expected this many windows apart, or more.
_WINDOWS_APART = 10
_NONE = np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class Following:
    moves: Matrix  # (risk factors, paths), in logs or differences
    probability: float  # of a day on which the given ones lie as far from the centre, in any direction
    beyond_data: str | None  # why
    notes: tuple[str, ...] = ()


def draw_following(fitted: FittedModel, changes: Mapping[RiskFactor, float]) -> Following:
    """`changes` are simple returns or differences. The model answers within the data, a regression beyond."""
    factors, windows = fitted.sample.factors, fitted.sample.windows
    given = {factors.index(f): float(np.log1p(c) if f.in_logs else c) for f, c in sorted(changes.items())}
    paths = min(fitted.sample.recipe.simulation.paths, MAX_DRAWS // len(factors))
    following = (_by_common_factors if fitted.factor_model else _by_copula)(fitted, given, paths)
    if not following.beyond_data:
        return following
    past = pair_by_date([(window.dates[1:], window.returns) for window in windows])
    return Following(regressed_moves(past, given), following.probability, following.beyond_data)


def _by_common_factors(fitted: FittedModel, given: Mapping[int, float], paths: int) -> Following:
    monte_carlo = MonteCarlo.of(fitted, [1])
    simulator = monte_carlo.simulator
    assert isinstance(simulator, FactorSimulator)
    drawn = Conditioned.of(simulator, given, monte_carlo.steps_by[0], paths, monte_carlo.seed)
    beyond = _beyond_data(fitted, given, drawn.sigmas, drawn.probability)
    moves = _NONE if beyond else drawn.moves(simulator.series_rows).astype(np.float64)
    return Following(moves, drawn.probability, beyond)


def _by_copula(fitted: FittedModel, given: Mapping[int, float], paths: int) -> Following:
    assert fitted.copula is not None
    distributions, seed = [fit.distribution for fit in fitted.marginals], fitted.sample.recipe.simulation.seed
    bounds = fitted.sample.move_bounds
    drawn = draw_conditional(fitted.copula, fitted.dynamics, distributions, given, paths, seed, bounds)
    probability = drawn.joint_probability
    beyond = _beyond_data(fitted, given, drawn.sigmas, probability)
    if drawn.log_returns is None:
        return Following(_NONE, probability, beyond or "The shock lies past the end of the fitted tail")
    cut = f"{drawn.bounded_share:.1%} of the drawn moves were cut off at move_bound."
    return Following(drawn.log_returns, probability, beyond, (cut,) if drawn.bounded_share >= 1e-3 else ())


def _beyond_data(
    fitted: FittedModel, given: Mapping[int, float], sigmas: Vector, probability: float
) -> str | None:
    windows = fitted.sample.windows
    largest = np.array([np.abs(fitted.marginals[row].residuals).max() for row in given])
    if beyond := [
        f"{windows[row].factor.label} ({abs(size):.1f} against {most:.1f})"
        for row, size, most in zip(given, sigmas, largest, strict=True)
        if abs(size) > most
    ]:
        return f"In standard deviations the move is larger than any in the window: {some(beyond, 3)}"
    if len(given) > 1 and probability * _WINDOWS_APART * max(len(w.returns) for w in windows) < 1:
        return "No day in the window came near to having those moves together"
    return None
