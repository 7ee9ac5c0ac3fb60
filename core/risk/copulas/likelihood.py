"""Copula likelihoods and the search for nu. A nu of None means Gaussian."""

from collections.abc import Callable
from functools import cache, lru_cache
from math import lgamma

import numpy as np
from numba import njit
from scipy.special import ndtr, ndtri, stdtrit

from tailwatch.risk.arrays import Matrix
from tailwatch.risk.copulas.ranks import Indexes

NU_GRID = np.geomspace(2.1, 100, 33)
_KNOTS = np.linspace(-6.5, 6.5, 1301)


@lru_cache(maxsize=128)
def _stretch(nu: float) -> tuple[Matrix, Matrix]:
    """Ratio of t to normal quantile at each knot, and its step to the next."""
    z = -np.maximum(np.abs(_KNOTS[:651]), 1e-3)
    half = stdtrit(nu, ndtr(z)) / z
    ratio = np.concatenate([half, half[-2::-1]])
    return ratio, np.diff(ratio)


class Scores:
    """Quantiles of (dates, assets) uniforms, from tables that depend on nu alone. NaN stays NaN."""

    def __init__(self, uniforms: Matrix) -> None:
        self.normal: Matrix = ndtri(np.clip(uniforms, 1e-10, 1 - 1e-10))
        position = (np.nan_to_num(self.normal) - _KNOTS[0]) / (_KNOTS[1] - _KNOTS[0])
        self._knot = position.astype(np.int64)
        self._fraction = position - self._knot

    def at(self, nu: float | None) -> Matrix:
        """Quantiles of the t law."""
        if nu is None:
            return self.normal
        ratio, step = _stretch(nu)
        return np.asarray(self.normal * (ratio[self._knot] + self._fraction * step[self._knot]))


def _constant(nu: float, size: int) -> float:
    return lgamma((nu + size) / 2) + (size - 1) * lgamma(nu / 2) - size * lgamma((nu + 1) / 2)


def joint_loglik(scores: Scores, correlation: Matrix, nu: float | None) -> float:
    """Log-likelihood of complete rows."""
    x = scores.at(nu)
    dates, size = x.shape
    distance = np.einsum("ij,ij->i", x @ np.linalg.inv(correlation), x)
    volume = -dates * np.linalg.slogdet(correlation)[1] / 2
    if nu is None:
        return float(volume + ((x * x).sum() - distance.sum()) / 2)
    joint = (nu + size) / 2 * np.log1p(distance / nu).sum()
    return float(
        volume + dates * _constant(nu, size) - joint + (nu + 1) / 2 * _sum_log_margins(x.ravel(), nu)
    )


def pairwise_loglik(scores: Scores, pairs: Indexes, rho: Matrix, nu: float | None) -> float:
    """Sum of pairs' log-likelihoods, scaled to assets - 1 pairs. `rho` is by pair, or date and pair."""
    x = scores.at(nu)
    if rho.ndim == 1:
        rho = np.tile(rho, (len(x), 1))
    total = _sum_pairs(x, pairs, rho, nu or 0.0, _constant(nu, 2) if nu else 0.0)
    return total * min(1, (x.shape[1] - 1) / max(len(pairs), 1))


@njit(cache=True, nogil=True, error_model="numpy")
def _sum_log_margins(x: Matrix, nu: float) -> float:
    """Sum of log(1 + x^2/nu). Multiplying terms until they near overflow saves most logarithms."""
    total, product, inverse = 0.0, 1.0, 1 / nu
    for value in x:
        product *= 1 + value * value * inverse
        if product > 1e200:
            total, product = total + np.log(product), 1.0
    return float(total + np.log(product))


@njit(cache=True, nogil=True, error_model="numpy")
def _sum_pairs(x: Matrix, pairs: Indexes, rho: Matrix, nu: float, constant: float) -> float:
    """Sum of bivariate log densities, skipping NaN. A nu of 0 means Gaussian."""
    total, inverse = 0.0, 1 / nu
    joint = margins = volume = 1.0
    for t in range(len(x)):
        for pair in range(len(pairs)):
            a, b, r = x[t, pairs[pair, 0]], x[t, pairs[pair, 1]], rho[t, pair]
            if not np.isnan(a + b):
                distance = (a * a + b * b - 2 * r * a * b) / (1 - r * r)
                volume *= 1 - r * r
                if nu:
                    total += constant
                    joint *= 1 + distance * inverse
                    margins *= (1 + a * a * inverse) * (1 + b * b * inverse)
                else:
                    total += (a * a + b * b - distance) / 2
            if joint > 1e200 or margins > 1e200 or volume < 1e-200:
                total += ((nu + 1) * np.log(margins) - (nu + 2) * np.log(joint) - np.log(volume)) / 2
                joint = margins = volume = 1.0
    return float(total + ((nu + 1) * np.log(margins) - (nu + 2) * np.log(joint) - np.log(volume)) / 2)


def best_nu(loglik: Callable[[float], float]) -> float:
    """Bisect the grid for the peak, then take the top of a parabola in log nu."""
    value = cache(lambda index: loglik(float(NU_GRID[index])))
    low, high = 0, len(NU_GRID) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if value(middle + 1) >= value(middle) else (low, middle)
    if low in (0, len(NU_GRID) - 1):
        return float(NU_GRID[low])
    left, peak, right = value(low - 1), value(low), value(low + 1)
    return float(
        NU_GRID[low] * (NU_GRID[1] / NU_GRID[0]) ** ((left - right) / (2 * (left - 2 * peak + right)))
    )
