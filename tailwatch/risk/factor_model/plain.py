"""This module repeats the factor model's kernel in plain NumPy and double precision, to test it."""

import math

import numpy as np

from tailwatch.risk.arrays import Integers, Matrix
from tailwatch.risk.factor_model import kernel
from tailwatch.risk.factor_model.copula import (
    DAYS_PER_DRAW,
    MIXING_SIZE,
    POOL_SIZE,
    TABLE_CELLS,
    TABLE_SCALE,
    mixing_pool,
)
from tailwatch.risk.factor_model.lags import TREND_DECAY
from tailwatch.risk.marginals.influence import MAX_INFLUENCE
from tailwatch.risk.simulation.kernels import BLOCK_PATHS
from tailwatch.risk.simulation.paths import Seed


def simulate(group: kernel.SeriesGroup, nu: float, step_numbers: Integers, paths: int, seed: Seed) -> Matrix:
    """Return each series' moves summed up to each step, as (steps, series, paths), on the kernel's draws."""
    parameters = group.parameters.T.astype(np.float64)[:, :, None]
    intercept, alpha, gamma, beta, in_logs, variance, mean, trend, trend_response, kurtosis = parameters
    since_close = group.pending_moves[:, None].astype(np.float64)
    total, totals = np.zeros((len(since_close), paths)), []
    for step, number in enumerate(step_numbers):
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
        mean = np.where(is_open, trend_response * trend, mean) + group.responses.dot(move)

        since_close = since_close + group.loadings.dot(move)
        closes, bounds = group.series_open[step, :, None], group.bounds[:, None]
        total = total + closes * np.clip(since_close + group.drifts[step, :, None], -bounds, bounds)
        since_close = since_close * ~closes
        totals.append(total)
    return np.array(totals)


def _residuals(
    group: kernel.SeriesGroup, kurtosis: Matrix, nu: float, number: int, paths: int, seed: Seed
) -> Matrix:
    """Return each component's standardised residual at one step, as (components, paths)."""
    blocks, lanes = np.divmod(np.arange(paths), BLOCK_PATHS)
    by_block = np.array([kernel.pool_offsets(seed.key(), block, number) for block in range(blocks[-1] + 1)])
    offsets = by_block[blocks].T + lanes
    signed = group.pools.repeat(2, axis=1) * np.tile([1.0, -1.0], POOL_SIZE)
    x = signed[:, offsets[:DAYS_PER_DRAW] % (2 * POOL_SIZE)].sum(axis=1) / math.sqrt(DAYS_PER_DRAW)
    inner = np.clip(x, -kernel.MAX_CORRECTED_SIGMAS, kernel.MAX_CORRECTED_SIGMAS)
    mixing = mixing_pool(nu)[offsets[DAYS_PER_DRAW] % MIXING_SIZE]
    x = (x - kurtosis / 24 * (inner**3 - 3 * inner)) * mixing
    nodes, place = np.linspace(-1, 1, TABLE_CELLS + 1), x / (np.abs(x) + TABLE_SCALE)
    return np.array([np.interp(own, nodes, table) for own, table in zip(place, group.tables, strict=True)])
