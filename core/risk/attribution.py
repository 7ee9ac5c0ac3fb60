"""Splits a change in portfolio VaR among its causes, by Shapley's rule.

VaR is measured for all 32 ways of taking five causes from one day or the other, on the same random numbers.
A cause's part is its effect averaged over every order of changing them, so the parts add up and no order is
favoured. Weights and means need no paths of their own, which leaves eight simulations.
"""

from dataclasses import dataclass, replace
from itertools import product
from math import comb

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.scenarios import Sampling, Scenarios
from tailwatch.risk.simulation.model import CopulaShocks, HistoricalShocks, PathModel
from tailwatch.risk.simulation.paths import Simulator

CAUSES = ("positions", "mean", "volatility", "tails", "dependence")

Shocks = CopulaShocks | HistoricalShocks


@dataclass(frozen=True, eq=False)
class Side:
    """One day's portfolio and model. `assets` are sorted; `steps` reach the horizon."""

    assets: tuple[str, ...]
    weights: Vector
    model: PathModel
    steps: int


def split_change(before: Side, after: Side, sampling: Sampling) -> dict[str, Vector]:
    """Each cause's part of the later VaR less the earlier, (confidences,).

    An asset held on one day only has no model on the other. It is sold first or bought last, and all its
    effect counts as positions; the other causes are measured on the assets held throughout.
    """
    kept = set(before.assets) & set(after.assets)
    parts = np.zeros((len(CAUSES), len(sampling.confidences)))
    if kept:
        parts = shapley_values(_corners(_only(before, kept), _only(after, kept), sampling))
    parts[0] += _added_by_others(after, kept, sampling) - _added_by_others(before, kept, sampling)
    return dict(zip(CAUSES, parts, strict=True))


def shapley_values(corners: NDArray[np.float64]) -> Matrix:
    """(causes, figures) from `corners` (2, ..., 2, figures), where index 1 means that a cause has changed."""
    causes = corners.ndim - 1
    others_changed = np.indices((2,) * (causes - 1)).sum(axis=0).ravel()
    share = np.array([1 / (causes * comb(causes - 1, count)) for count in others_changed])
    return np.array([share @ np.diff(corners, axis=axis).reshape(len(share), -1) for axis in range(causes)])


def _corners(before: Side, after: Side, sampling: Sampling) -> NDArray[np.float64]:
    """VaR with an axis for each of CAUSES, then one for the confidences."""
    sides = (_standardised(before), _standardised(after))
    # A sure drift d turns a position w into w*exp(d), and earns w*(exp(d) - 1) on every path.
    pairs = list(product([side.weights for side in sides], [np.expm1(_drift(side)) for side in sides]))
    grown = np.array([weights * (1 + drift) for weights, drift in pairs])
    sure = np.array([[weights @ drift] for weights, drift in pairs])
    exposure = sum(side.weights * [each.next_sigma for each in side.model.dynamics] for side in sides)
    driftless = [tuple(replace(d, mu=0.0, next_mean=0.0) for d in side.model.dynamics) for side in sides]

    corners = np.empty((*(2,) * len(CAUSES), len(sampling.confidences)))
    for tails, dependence in product((0, 1), repeat=2):
        joined_as = sides[dependence if len(before.assets) > 1 else tails]
        shocks = _mixed(sides[tails].model.shocks, joined_as.model.shocks, np.asarray(exposure))
        for volatility, side in enumerate(sides):
            model = replace(side.model, dynamics=driftless[volatility], shocks=shocks)
            scenarios = Scenarios.of(Simulator.prepare(model), side.steps, sampling)
            var = scenarios.var(grown, sampling.confidences) - sure
            corners[:, :, volatility, tails, dependence] = var.reshape(2, 2, -1)
    return corners


def _drift(side: Side) -> Vector:
    """Each asset's expected log return up to the horizon."""
    mu, phi, mean = np.array([(each.mu, each.phi, each.next_mean) for each in side.model.dynamics]).T
    total = np.zeros(len(mu))
    for is_open in side.model.open_markets(side.steps):
        total += is_open * mean
        mean = np.where(is_open, mu + phi * mean, mean)
    return total


def _mixed(tails: Shocks, dependence: Shocks, exposure: Vector) -> Shocks:
    """Each asset's law from `tails`, joined as in `dependence`. Past days' ranks are their copula."""
    if isinstance(tails, CopulaShocks) and isinstance(dependence, CopulaShocks):
        return CopulaShocks(dependence.copula, tails.laws)
    assert isinstance(tails, HistoricalShocks) and isinstance(dependence, HistoricalShocks)
    ranks = dependence.residuals.argsort(axis=0, kind="stable").argsort(axis=0)
    # From bad days to good, so that one random number draws a like day from either window.
    ranks = ranks[np.argsort(ranks @ exposure, kind="stable")]
    rows = (2 * ranks + 1) * len(tails.residuals) // (2 * len(ranks))
    return HistoricalShocks(np.take_along_axis(np.sort(tails.residuals, axis=0), rows, axis=0))


def _standardised(side: Side) -> Side:
    """Plain historical simulation keeps mean and volatility inside its shocks; move them to the dynamics."""
    shocks, dynamics = side.model.shocks, side.model.dynamics
    if isinstance(shocks, CopulaShocks) or any(d.alpha or d.gamma or d.beta or d.phi for d in dynamics):
        return side
    returns = [d.next_mean for d in dynamics] + shocks.residuals * [d.next_sigma for d in dynamics]
    means, sigmas = returns.mean(axis=0), np.maximum(returns.std(axis=0), 1e-12)
    dynamics = tuple(
        replace(each, mu=mean, next_mean=mean, omega=sigma**2, next_sigma=sigma, factor_term=0.0)
        for each, mean, sigma in zip(dynamics, means, sigmas, strict=True)
    )
    model = replace(side.model, dynamics=dynamics, shocks=HistoricalShocks((returns - means) / sigmas))
    return replace(side, model=model)


def _only(side: Side, kept: set[str]) -> Side:
    columns = [column for column, asset in enumerate(side.assets) if asset in kept]
    model, shocks = side.model, side.model.shocks
    if isinstance(shocks, HistoricalShocks):
        shocks = HistoricalShocks(shocks.residuals[:, columns])
    else:
        shocks = CopulaShocks(_among(shocks.copula, columns), tuple(shocks.laws[i] for i in columns))
    active = None if model.active is None else model.active[:, columns]
    model = PathModel(tuple(model.dynamics[i] for i in columns), shocks, model.move_bound, active)
    return Side(tuple(side.assets[i] for i in columns), side.weights[columns], model, side.steps)


def _among(copula: Copula, columns: list[int]) -> Copula:
    if len(columns) == 1:
        return Copula("independent", np.eye(1))
    block = np.ix_(columns, columns)
    long_run = None if copula.long_run is None else copula.long_run[block]
    return replace(copula, correlation=copula.correlation[block], long_run=long_run)


def _added_by_others(side: Side, kept: set[str], sampling: Sampling) -> Vector:
    """VaR of the whole portfolio less that of its `kept` positions."""
    if len(kept) == len(side.assets):
        return np.zeros(len(sampling.confidences))
    weights = np.array([side.weights, side.weights * [asset in kept for asset in side.assets]])
    scenarios = Scenarios.of(Simulator.prepare(side.model), side.steps, sampling)
    whole, part = scenarios.var(weights, sampling.confidences)
    return whole - part
