"""Path models that are taken apart and put together again, to tell which part changed a result."""

from dataclasses import replace

import numpy as np

from tailwatch.risk.arrays import Vector
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.simulation.model import CopulaShocks, HistoricalShocks, PathModel

Shocks = CopulaShocks | HistoricalShocks


def expected_moves(model: PathModel, steps: int) -> Vector:
    """Of each series, summed over the steps."""
    mu, phi, mean = np.array([(each.mu, each.phi, each.next_mean) for each in model.dynamics]).T
    total = np.zeros(len(mu))
    for is_open in model.open_markets(steps):
        total += is_open * mean
        mean = np.where(is_open, mu + phi * mean, mean)
    return total


def without_drift(model: PathModel, shocks: Shocks) -> PathModel:
    return replace(
        model, dynamics=tuple(replace(d, mu=0.0, next_mean=0.0) for d in model.dynamics), shocks=shocks
    )


def mixed(tails: Shocks, dependence: Shocks, exposure: Vector) -> Shocks:
    """The distributions of `tails`, joined as in `dependence`. Past days' ranks are their copula."""
    if isinstance(tails, CopulaShocks) and isinstance(dependence, CopulaShocks):
        return CopulaShocks(dependence.copula, tails.distributions)
    assert isinstance(tails, HistoricalShocks) and isinstance(dependence, HistoricalShocks)
    ranks = dependence.residuals.argsort(axis=0, kind="stable").argsort(axis=0)
    # From bad days to good, so that one random number draws a like day from either window.
    ranks = ranks[np.argsort(ranks @ exposure, kind="stable")]
    rows = (2 * ranks + 1) * len(tails.residuals) // (2 * len(ranks))
    return HistoricalShocks(np.take_along_axis(np.sort(tails.residuals, axis=0), rows, axis=0))


def standardised(model: PathModel) -> PathModel:
    """Plain historical simulation keeps mean and volatility inside its shocks; move them to the dynamics."""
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


def only(model: PathModel, columns: list[int]) -> PathModel:
    shocks = model.shocks
    if isinstance(shocks, HistoricalShocks):
        shocks = HistoricalShocks(shocks.residuals[:, columns])
    else:
        shocks = CopulaShocks(_among(shocks.copula, columns), tuple(shocks.distributions[i] for i in columns))
    active = None if model.active is None else model.active[:, columns]
    return PathModel(tuple(model.dynamics[i] for i in columns), shocks, model.bounds[columns], active)


def _among(copula: Copula, columns: list[int]) -> Copula:
    if len(columns) == 1:
        return Copula("independent", np.eye(1))
    block = np.ix_(columns, columns)
    long_run = None if copula.long_run is None else copula.long_run[block]
    return replace(copula, correlation=copula.correlation[block], long_run=long_run)
