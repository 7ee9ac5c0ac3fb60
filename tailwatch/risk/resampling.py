"""This module has the steps of a residual bootstrap of GARCH forecasts (Pascual, Romo and Ruiz, 2006).

The bootstrap measures estimation error, by refitting marginals, a copula or the factor model to resamples.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numba import njit
from numpy.typing import NDArray

from tailwatch.risk.arrays import Flags, Integers, Vector
from tailwatch.risk.copulas.copula import Copula, repair_correlation
from tailwatch.risk.copulas.likelihood import NU_GRID
from tailwatch.risk.factor_model.decomposition import fit_component
from tailwatch.risk.factor_model.model import FactorModel, fit_factor_model
from tailwatch.risk.marginals.influence import MAX_INFLUENCE, running_volatility, winsorised
from tailwatch.risk.marginals.marginal import GarchDynamics, Marginal
from tailwatch.risk.marginals.spec import MarginalSpec
from tailwatch.risk.simulation.model import LOG_VARIANCE_RANGE

MIN_GROUP_DATES = 30


def resample_dates(present: Flags, rng: np.random.Generator) -> NDArray[np.int64]:
    """Return, for each date, the row of the date whose residuals replace its own in a resample.

    `present` (dates, series) says which series have a value on each date. A date is drawn among those on
    which the same series have one, so holidays stay where they were, and the days that two windows share stay
    shared. A group of fewer than MIN_GROUP_DATES such dates would mostly draw itself, so it draws among all
    the dates that have at least its series.
    """
    groups: dict[bytes, list[int]] = {}
    for row, pattern in enumerate(present):
        groups.setdefault(pattern.tobytes(), []).append(row)
    drawn = np.empty(len(present), dtype=np.int64)
    for rows in groups.values():
        covering = np.flatnonzero(present[:, present[rows[0]]].all(axis=1))
        drawn[rows] = rng.choice(rows if len(rows) >= MIN_GROUP_DATES else covering, len(rows))
    return drawn


def rebuild_returns(marginal: Marginal, residuals: Vector, factor: Vector | None = None) -> Vector:
    """Return the daily log returns that the fitted mean and variance recursion makes of `residuals`.

    The recursion starts from the first fitted variance. `factor` is the variance's outside series, if any,
    and has one more value than `residuals`.
    """
    model, intercepts = marginal.dynamics, _intercepts(marginal, factor)
    returns = np.empty(len(residuals))
    _run_garch(_terms(model), intercepts, float(marginal.sigmas[0]) ** 2, residuals, returns, True)
    return returns


def with_state_filtered_from(marginal: Marginal, returns: Vector, factor: Vector | None = None) -> Marginal:
    """Return a marginal that was fitted to a resample, with its state filtered from the actual `returns`.

    Its parameters stay; only the next day's mean and volatility change.
    """
    model, returns = marginal.dynamics, np.array(returns)
    start = float(np.mean((returns[1:] - model.mu - model.phi * returns[:-1]) ** 2))
    mean, variance = _run_garch(_terms(model), _intercepts(marginal, factor), start, returns, returns, False)
    return replace(marginal, dynamics=replace(model, next_mean=mean, next_sigma=math.sqrt(variance)))


def shift_by_estimation_error(moving: Copula, constant: Copula, resampled: Copula) -> Copula:
    """Return the DCC copula `moving`, shifted by the estimation error that one resample shows.

    That error is the change, in the correlations and in 1/nu, from a `constant` copula of the actual data to
    one that was fitted to the resample. DCC itself cannot be refitted, since drawing dates at random destroys
    the movement of correlations.
    """
    assert moving.long_run is not None
    shift, nu = resampled.correlation - constant.correlation, moving.nu
    if nu and constant.nu and resampled.nu:
        nu = 1 / float(np.clip(1 / nu + 1 / resampled.nu - 1 / constant.nu, 1 / NU_GRID[-1], 1 / NU_GRID[0]))
    today, _ = repair_correlation(moving.correlation + shift)
    long_run, _ = repair_correlation(moving.long_run + shift)
    return replace(moving, correlation=today, long_run=long_run, nu=nu)


def refit_to_resample(
    model: FactorModel, spec: MarginalSpec, picks: Sequence[Integers], drawn_days: Integers
) -> FactorModel:
    """Return the factor model refitted to one bootstrap resample, starting from the actual state.

    Each component is rebuilt from its residuals at the indices in `picks`, and fitted again. The copula
    weights each day by how often it is among `drawn_days` (days since 1970). That also stands for the error
    of the loadings, which shows as a correlation of a remainder with a factor. Lagged responses are held
    fixed.
    """
    parts, marginals = model.decomposition, []
    for part, actual, pick in zip(parts.components, model.marginals, picks, strict=True):
        residuals, real = actual.residuals[pick], part.lags.shocks
        bounded = residuals.clip(-MAX_INFLUENCE, MAX_INFLUENCE)
        moves = rebuild_returns(actual, bounded, part.regressor)
        moves *= np.divide(residuals, bounded, out=np.ones(len(pick)), where=bounded != 0)
        fit = fit_component(replace(part, lags=replace(part.lags, shocks=moves)), spec)
        fit = with_state_filtered_from(fit, winsorised(real, running_volatility(real)), part.regressor)
        marginals.append(replace(fit, residuals=actual.residuals))
    ordered, joint = np.sort(drawn_days), parts.calendar.origin + parts.calendar.joint_days
    fresh = fit_factor_model(
        parts, marginals, ordered.searchsorted(joint, side="right") - ordered.searchsorted(joint)
    )
    return replace(fresh, copula=fresh.copula.with_common_random_numbers(model.copula))


def _terms(model: GarchDynamics) -> Vector:
    """Return mu, phi, alpha, gamma, beta and `in_logs` as one array, which a compiled function can take."""
    return np.array([model.mu, model.phi, model.alpha, model.gamma, model.beta, model.in_logs], dtype=float)


def _intercepts(marginal: Marginal, factor: Vector | None) -> Vector:
    """Return the variance recursion's intercept on each fitted day and on the next, as (days + 1,)."""
    intercepts = np.full(marginal.n_obs + 1, marginal.dynamics.intercept)
    if factor is not None and marginal.factor_coefficient:
        intercepts += marginal.factor_coefficient * (factor - factor[-1])
    return intercepts


@njit(cache=True, nogil=True, error_model="numpy")
def _run_garch(
    terms: Vector, intercepts: Vector, variance: float, residuals: Vector, returns: Vector, rebuild: bool
) -> tuple[float, float]:
    """Run the mean and variance recursion along `returns`, and return the next day's mean and variance.

    If `rebuild`, each of `returns` is first overwritten with the return that its residual gives.
    """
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
