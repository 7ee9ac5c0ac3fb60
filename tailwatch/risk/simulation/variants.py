"""This module recombines the parts of path models, to tell which part changed a result."""

from dataclasses import replace

import numpy as np

from tailwatch.risk.arrays import Vector
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.simulation.model import CopulaShocks, HistoricalShocks, PathModel

Shocks = CopulaShocks | HistoricalShocks


def expected_moves(model: PathModel, steps: int) -> Vector:
    """Return each asset's conditional mean summed over the first `steps`, as (assets,) log returns."""
    mu, phi, mean = np.array([(each.mu, each.phi, each.next_mean) for each in model.dynamics]).T
    total = np.zeros(len(mu))
    for is_open in model.open_markets(steps):
        total += is_open * mean
        mean = np.where(is_open, mu + phi * mean, mean)
    return total


def without_drift(model: PathModel, shocks: Shocks) -> PathModel:
    """Return the model with a mean return of zero, driven by `shocks` in place of its own."""
    return replace(
        model, dynamics=tuple(replace(d, mu=0.0, next_mean=0.0) for d in model.dynamics), shocks=shocks
    )


def combine_marginals_and_copula(tails: Shocks, dependence: Shocks, exposure: Vector) -> Shocks:
    """Return shocks with the marginal distributions of `tails` and the copula of `dependence`.

    Both must be of one kind. The copula of historical shocks is their ranks on each date, and `exposure`
    (assets,) orders those dates from the portfolio's worst to its best.
    """
    if isinstance(tails, CopulaShocks) and isinstance(dependence, CopulaShocks):
        return CopulaShocks(dependence.copula, tails.distributions)
    assert isinstance(tails, HistoricalShocks) and isinstance(dependence, HistoricalShocks)
    ranks = dependence.residuals.argsort(axis=0, kind="stable").argsort(axis=0)
    # Dates run from bad to good, so that one random number draws a like day from either window.
    ranks = ranks[np.argsort(ranks @ exposure, kind="stable")]
    rows = (2 * ranks + 1) * len(tails.residuals) // (2 * len(ranks))
    return HistoricalShocks(np.take_along_axis(np.sort(tails.residuals, axis=0), rows, axis=0))


def standardise_historical_shocks(model: PathModel) -> PathModel:
    """Return plain historical simulation with its mean and volatility moved from its shocks to its dynamics.

    The returns that it draws stay the same. Any other model is returned as it is.
    """
    shocks, dynamics = model.shocks, model.dynamics
    if isinstance(shocks, CopulaShocks) or any(d.alpha or d.gamma or d.beta or d.phi for d in dynamics):
        return model
    returns = [d.next_mean for d in dynamics] + shocks.residuals * [d.next_sigma for d in dynamics]
    means, sigmas = returns.mean(axis=0), np.maximum(returns.std(axis=0), 1e-12)
    dynamics = tuple(
        replace(each, mu=mean, next_mean=mean, omega=sigma**2, next_sigma=sigma, factor_term=0.0)
        for each, mean, sigma in zip(dynamics, means, sigmas, strict=True)
    )
    return replace(model, dynamics=dynamics, shocks=HistoricalShocks((returns - means) / sigmas))


def select_assets(model: PathModel, columns: list[int]) -> PathModel:
    """Return the model of only the assets at `columns`."""
    shocks = model.shocks
    if isinstance(shocks, HistoricalShocks):
        shocks = HistoricalShocks(shocks.residuals[:, columns])
    else:
        distributions = tuple(shocks.distributions[i] for i in columns)
        shocks = CopulaShocks(_sub_copula(shocks.copula, columns), distributions)
    active = None if model.active is None else model.active[:, columns]
    return PathModel(tuple(model.dynamics[i] for i in columns), shocks, model.bounds[columns], active)


def _sub_copula(copula: Copula, columns: list[int]) -> Copula:
    if len(columns) == 1:
        return Copula("independent", np.eye(1))
    block = np.ix_(columns, columns)
    long_run = None if copula.long_run is None else copula.long_run[block]
    return replace(copula, correlation=copula.correlation[block], long_run=long_run)
