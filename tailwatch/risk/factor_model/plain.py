"""The kernel's twin: the same draws and recursions in plain NumPy, in double precision."""

import math

import numpy as np

from tailwatch.risk.arrays import Integers, Matrix
from tailwatch.risk.factor_model import kernel
from tailwatch.risk.factor_model.copula import CARDS, HAND, MIXING_CARDS, TABLE_BEND, TABLE_CELLS, mixing_deck
from tailwatch.risk.factor_model.lags import TREND_DECAY
from tailwatch.risk.marginals.influence import MAX_INFLUENCE
from tailwatch.risk.simulation.kernels import BLOCK_PATHS
from tailwatch.risk.simulation.paths import Seed


def simulate(group: kernel.Group, nu: float, numbers: Integers, paths: int, seed: Seed) -> Matrix:
    """The moves summed up to each step: (steps, series, paths)."""
    terms = group.terms.T.astype(np.float64)[:, :, None]
    intercept, alpha, gamma, beta, in_logs, variance, mean, trend, trend_response, kurtosis = terms
    since_close, total, totals = (
        group.owed[:, None].astype(np.float64),
        np.zeros((len(group.owed), paths)),
        [],
    )
    for step, number in enumerate(numbers):
        z, is_open = _residuals(group, kurtosis, nu, number, paths, seed), group.component_open[step, :, None]
        move = is_open * (mean + np.sqrt(variance) * z)
        shock = np.clip(z, -MAX_INFLUENCE, MAX_INFLUENCE)
        gjr = np.abs(intercept + ((alpha + gamma * (shock < 0)) * shock**2 + beta) * variance)
        news = alpha * (np.abs(shock) - math.sqrt(2 / math.pi)) + gamma * shock
        egarch = np.exp(intercept + news + beta * np.log(variance))
        variance = np.where(
            is_open, np.minimum(np.where(in_logs, egarch, gjr), kernel.MAX_VARIANCE), variance
        )
        trend = np.where(is_open, TREND_DECAY * trend + (1 - TREND_DECAY) * move, trend)
        mean = np.where(is_open, trend_response * trend, mean) + group.responses.times(move)

        since_close = since_close + group.loadings.times(move)
        closes, bounds = group.series_open[step, :, None], group.bounds[:, None]
        total = total + closes * np.clip(since_close + group.drifts[step, :, None], -bounds, bounds)
        since_close = since_close * ~closes
        totals.append(total)
    return np.array(totals)


def _residuals(
    group: kernel.Group, kurtosis: Matrix, nu: float, number: int, paths: int, seed: Seed
) -> Matrix:
    blocks, lanes = np.divmod(np.arange(paths), BLOCK_PATHS)
    places = (
        np.array([kernel.cuts(seed.key(), block, number) for block in range(blocks[-1] + 1)])[blocks].T
        + lanes
    )
    signed = group.decks.repeat(2, axis=1) * np.tile([1.0, -1.0], CARDS)
    x = signed[:, places[:HAND] % (2 * CARDS)].sum(axis=1) / math.sqrt(HAND)
    inner = np.clip(x, -kernel.MAX_SUM, kernel.MAX_SUM)
    x = (x - kurtosis / 24 * (inner**3 - 3 * inner)) * mixing_deck(nu)[places[HAND] % MIXING_CARDS]
    nodes, bent = np.linspace(-1, 1, TABLE_CELLS + 1), x / (np.abs(x) + TABLE_BEND)
    return np.array([np.interp(own, nodes, table) for own, table in zip(bent, group.tables, strict=True)])
