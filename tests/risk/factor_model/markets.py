"""Invented markets whose right answers are known."""

import numpy as np

from tailwatch.risk.factor_model.decomposition import decompose, fit_component
from tailwatch.risk.factor_model.model import fit_factor_model
from tailwatch.risk.factor_model.series import RiskFactorSeries
from tailwatch.risk.factor_model.simulation import FactorSimulator
from tailwatch.risk.marginals.spec import MarginalSpec
from tailwatch.risk.simulation.paths import Seed

DAYS, SEED, FRIDAY = 1000, Seed(1, 1), 4
LAST_DAY = np.datetime64("2024-06-28")  # a Friday


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, DAYS))


def series(name, moves, **given):
    return RiskFactorSeries(name, np.busday_offset(LAST_DAY, np.arange(-len(moves), 1)), moves, **given)


def coin(name, seed, **given):
    moves = 0.03 * normal(seed)
    return RiskFactorSeries(name, LAST_DAY + np.arange(-DAYS, 1), moves, 0b1111111, **given)


def named(moves, **given):
    return [series(f"s{row:03}", own, **given) for row, own in enumerate(moves)]


def stocks(count, seed=0):
    """A market of 1% a day, and 1.5% of each stock's own."""
    return 0.01 * normal(seed) + 0.015 * normal(seed + 1, count)


def simulator(market, spec=None, **given):
    parts = decompose(market)
    marginals = [fit_component(component, spec or MarginalSpec()) for component in parts.components]
    return FactorSimulator(fit_factor_model(parts, marginals), FRIDAY, **given)


def drawn(fitted, steps=1, paths=20_000):
    return fitted.simulate([steps], paths, SEED).log_returns[0].astype(float)
