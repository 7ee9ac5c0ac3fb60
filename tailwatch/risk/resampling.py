"""The pieces of a residual bootstrap of GARCH forecasts (Pascual, Romo and Ruiz, 2006)."""

import math
from dataclasses import replace

import numpy as np
from numba import njit
from numpy.typing import NDArray

from tailwatch.risk.arrays import Flags, Vector
from tailwatch.risk.copulas.copula import Copula, repair
from tailwatch.risk.copulas.likelihood import NU_GRID
from tailwatch.risk.marginals.dynamics import Dynamics
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.simulation.model import LOG_VARIANCE_RANGE

SMALLEST_GROUP = 30


def draw_dates(present: Flags, rng: np.random.Generator) -> NDArray[np.int64]:
    """For each date, the date whose residuals replace its own. `present` is (dates, series).

    A date is drawn among those on which the same series have a value. With both windows' series side by
    side, the days that the windows share thus stay shared, and holidays stay where they were. A small group
    would only draw itself, so it draws among all the dates that have at least its series.
    """
    groups: dict[bytes, list[int]] = {}
    for row, pattern in enumerate(present):
        groups.setdefault(pattern.tobytes(), []).append(row)
    drawn = np.empty(len(present), dtype=np.int64)
    for rows in groups.values():
        covering = np.flatnonzero(present[:, present[rows[0]]].all(axis=1))
        drawn[rows] = rng.choice(rows if len(rows) >= SMALLEST_GROUP else covering, len(rows))
    return drawn


def rebuild_returns(marginal: Marginal, residuals: Vector, factor: Vector | None = None) -> Vector:
    """The returns that the fitted recursion makes of these residuals, from its first fitted variance."""
    model, intercepts = marginal.dynamics, _intercepts(marginal, factor)
    returns = np.empty(len(residuals))
    _recurse(_terms(model), intercepts, float(marginal.sigmas[0]) ** 2, residuals, returns, True)
    return returns


def in_actual_state(marginal: Marginal, returns: Vector, factor: Vector | None = None) -> Marginal:
    """A fit to other data, with the next day's mean and volatility that it gives after `returns`."""
    model, returns = marginal.dynamics, np.array(returns)
    start = float(np.mean((returns[1:] - model.mu - model.phi * returns[:-1]) ** 2))
    mean, variance = _recurse(_terms(model), _intercepts(marginal, factor), start, returns, returns, False)
    return replace(marginal, dynamics=replace(model, next_mean=mean, next_sigma=math.sqrt(variance)))


def shifted_copula(moving: Copula, constant: Copula, resampled: Copula) -> Copula:
    """`moving`, displaced as far as a constant copula moves when it is fitted to the resample.

    Drawing dates at random destroys the movement of correlations, so their present state cannot be refitted.
    """
    assert moving.long_run is not None
    shift, nu = resampled.correlation - constant.correlation, moving.nu
    if nu and constant.nu and resampled.nu:
        nu = 1 / float(np.clip(1 / nu + 1 / resampled.nu - 1 / constant.nu, 1 / NU_GRID[-1], 1 / NU_GRID[0]))
    today, long_run = repair(moving.correlation + shift)[0], repair(moving.long_run + shift)[0]
    return replace(moving, correlation=today, long_run=long_run, nu=nu)


def _terms(model: Dynamics) -> Vector:
    return np.array([model.mu, model.phi, model.alpha, model.gamma, model.beta, model.in_logs], dtype=float)


def _intercepts(marginal: Marginal, factor: Vector | None) -> Vector:
    """Of each day's variance, and of the next day's."""
    intercepts = np.full(marginal.n_obs + 1, marginal.dynamics.intercept)
    if factor is not None and marginal.factor_coefficient:
        intercepts += marginal.factor_coefficient * (factor - factor[-1])
    return intercepts


@njit(cache=True, nogil=True, error_model="numpy")
def _recurse(
    terms: Vector, intercepts: Vector, variance: float, residuals: Vector, returns: Vector, rebuild: bool
) -> tuple[float, float]:
    """Runs `Dynamics` along `returns`, first made from `residuals` if `rebuild`. Gives the next state."""
    mu, phi, alpha, gamma, beta, in_logs = terms[0], terms[1], terms[2], terms[3], terms[4], terms[5]
    mean = mu / (1 - phi)
    for day in range(len(returns)):
        sigma = math.sqrt(variance)
        if rebuild:
            returns[day] = mean + sigma * residuals[day]
        z = (returns[day] - mean) / sigma
        if in_logs:
            log = intercepts[day + 1] + alpha * (abs(z) - math.sqrt(2 / math.pi)) + gamma * z
            log += beta * math.log(variance)
            variance = math.exp(min(max(log, LOG_VARIANCE_RANGE[0]), LOG_VARIANCE_RANGE[1]))
        else:
            variance = intercepts[day + 1] + ((alpha + gamma * (z < 0)) * z * z + beta) * variance
        mean = mu + phi * returns[day]
    return mean, variance
