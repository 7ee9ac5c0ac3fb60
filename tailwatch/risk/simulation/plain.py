"""This module repeats the path kernel in plain NumPy and SciPy, with exact quantile functions, to test it."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from tailwatch.risk.arrays import Matrix
from tailwatch.risk.simulation import kernels
from tailwatch.risk.simulation.kernels import BLOCK_PATHS, Array
from tailwatch.risk.simulation.model import LOG_VARIANCE_RANGE, HistoricalShocks, PathModel, correlation_day
from tailwatch.risk.simulation.paths import Paths, Seed, block_count


def simulate(model: PathModel, horizons: Sequence[int], draws: Iterator[Array]) -> Paths:
    """Return the model's paths at the `horizons`, stepping through `draws`, one array a step.

    For historical shocks that array is a date's row number for each path. For a copula it is independent
    standard normals (assets, paths), with one more row for a t copula's chi-square.
    """

    def column(name: str) -> Matrix:
        return np.array([[getattr(each, name)] for each in model.dynamics])

    mu, phi, intercept, alpha, gamma, beta = map(column, ["mu", "phi", "intercept", "alpha", "gamma", "beta"])
    mean, sigma, in_logs = column("next_mean"), column("next_sigma"), column("in_logs")
    active = model.open_markets(max(horizons))
    total, bounded, kept = np.zeros((model.assets, 1)), np.zeros(model.assets, np.int64), {}
    for step, is_open in enumerate(active[:, :, None]):
        free = mean + sigma * residuals(model, step, next(draws))
        move = np.clip(free, -model.bounds[:, None], model.bounds[:, None])
        shock = move - mean
        z = shock / sigma
        gjr = intercept + (alpha + gamma * (shock < 0)) * shock**2 + beta * sigma**2
        egarch = intercept + alpha * (np.abs(z) - np.sqrt(2 / np.pi)) + gamma * z + beta * np.log(sigma**2)
        variance = np.where(in_logs, np.exp(np.clip(egarch, *LOG_VARIANCE_RANGE)), gjr)
        sigma = np.where(is_open, np.sqrt(variance), sigma)
        mean = np.where(is_open, mu + phi * move, mean)
        total = total + is_open * move
        bounded += (is_open & (move != free)).sum(axis=1)
        if step + 1 in horizons:
            kept[step + 1] = total
    log_returns = np.array([kept[horizon] for horizon in horizons], dtype=np.float32)
    return Paths(log_returns, bounded, active.sum(axis=0) * total.shape[1])


def residuals(model: PathModel, step: int, draw: Array) -> Matrix:
    """Return one step's standardised residuals, as (assets, paths), from that step's random `draw`."""
    shocks = model.shocks
    if isinstance(shocks, HistoricalShocks):
        return np.asarray(shocks.residuals[draw].T)
    x = draw[: model.assets]
    if shocks.copula.family != "independent":
        x = np.linalg.cholesky(shocks.copula.correlation_after(correlation_day(step))) @ x
    if shocks.nu is None:
        tail = special.ndtr(-np.abs(x))
    else:
        x = x * np.sqrt(shocks.nu / special.chdtri(shocks.nu, special.ndtr(draw[-1])))
        tail = special.stdtr(shocks.nu, -np.abs(x))
    return np.array(
        [
            np.where(x[i] < 0, distribution.quantile(tail[i]), distribution.upper_quantile(tail[i]))
            for i, distribution in enumerate(shocks.distributions)
        ]
    )


def kernel_draws(model: PathModel, paths: int, seed: Seed) -> Iterator[Array]:
    """Yield the very draws that the kernel uses, one array a step, in the form that `simulate` takes."""
    streams = np.empty((block_count(paths), 3 * BLOCK_PATHS + 1), np.uint64)
    for block, lanes in enumerate(streams):
        kernels.seed_lanes(seed.key(), block, lanes)
    while True:
        yield np.concatenate([_block_draws(model, lanes) for lanes in streams], axis=-1)[..., :paths]


def _block_draws(model: PathModel, lanes: Array) -> Array:
    words = np.empty(2 * BLOCK_PATHS, np.uint32)
    if isinstance(model.shocks, HistoricalShocks):
        kernels.next_words(lanes, words)
        return (words[:BLOCK_PATHS].astype(np.int64) * len(model.shocks.residuals)) >> 32
    rows = model.assets + (model.shocks.nu is not None)
    pairs = np.empty(((rows + 1) // 2, 2 * BLOCK_PATHS), np.float32)
    for pair in pairs:
        kernels.next_words(lanes, words)
        kernels.normal_pair(words, pair)
    return pairs.reshape(-1, BLOCK_PATHS)[:rows].astype(np.float64)
