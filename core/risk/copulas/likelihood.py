"""Copula likelihoods and the search for nu. A nu of None means Gaussian."""

from collections.abc import Callable
from functools import cache, lru_cache
from math import lgamma, log, prod

import numpy as np
from numba import njit
from scipy.special import ndtr, ndtri, stdtrit

from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.copulas.ranks import Indexes

NU_GRID = np.geomspace(2.1, 100, 33)
_KNOTS = np.linspace(-6.5, 6.5, 1301)
# Each term is below 1e10, so this many cannot overflow.
_SAFE_PRODUCT = 30


@cache
def _grid_stretch(index: int) -> Vector:
    """Ratio of t to normal quantile at each knot, for a nu of the grid."""
    z = -np.maximum(np.abs(_KNOTS[:651]), 1e-3)
    half = stdtrit(NU_GRID[index], ndtr(z)) / z
    return np.concatenate([half, half[-2::-1]])


def _stretch(nu: float) -> Vector:
    """The same for any nu: its log is so smooth in log nu that a cubic through the grid will do."""
    position = log(nu / NU_GRID[0]) / log(NU_GRID[1] / NU_GRID[0])
    if abs(position - round(position)) < 1e-12:
        return _grid_stretch(round(position))
    first = min(max(int(position) - 1, 0), len(NU_GRID) - 4)
    nodes = range(first, first + 4)
    weights = [
        prod((position - other) / (node - other) for other in nodes if other != node) for node in nodes
    ]
    return np.exp(np.array(weights) @ np.log([_grid_stretch(node) for node in nodes]))


@lru_cache(maxsize=64)
def _rank_scores(count: int) -> Vector:
    """The normal score of each doubled rank among `count` values; NaN for 0, which marks a missing one."""
    return np.append(np.nan, ndtri(np.arange(1, 2 * count + 1) / (2 * count + 2)))


class Scores:
    """Quantiles of (dates, assets) pseudo-observations, from tables. NaN stays NaN."""

    def __init__(self, normal: Matrix) -> None:
        self.normal = np.ascontiguousarray(normal)

    @classmethod
    def of_uniforms(cls, uniforms: Matrix) -> "Scores":
        return cls(ndtri(np.clip(uniforms, 1e-10, 1 - 1e-10)))

    @classmethod
    def of_ranks(cls, doubled: Indexes) -> "Scores":
        """Of rank/(n + 1)."""
        counts = np.count_nonzero(doubled, axis=0)
        if (counts == counts[0]).all():
            return cls(_rank_scores(int(counts[0]))[doubled])
        return cls.of_uniforms(np.where(doubled > 0, doubled / (2 * counts + 2), np.nan))

    def at(self, nu: float | None) -> Matrix:
        """Quantiles of the t law."""
        if nu is None:
            return self.normal
        stretched = np.empty_like(self.normal)
        _apply_stretch(self.normal.ravel(), _stretch(nu), stretched.ravel())
        return stretched


@njit(cache=True, nogil=True)
def _apply_stretch(normal: Vector, ratio: Vector, out: Vector) -> None:
    start, density = _KNOTS[0], 1 / (_KNOTS[1] - _KNOTS[0])
    for i in range(len(normal)):
        position = (normal[i] - start) * density if normal[i] == normal[i] else 0.0
        knot = np.uint32(np.int32(position))
        out[i] = normal[i] * (ratio[knot] + (position - knot) * (ratio[knot + np.uint32(1)] - ratio[knot]))


def _constant(nu: float, size: int) -> float:
    return lgamma((nu + size) / 2) + (size - 1) * lgamma(nu / 2) - size * lgamma((nu + 1) / 2)


def joint_loglik(scores: Scores, correlation: Matrix) -> Callable[[float | None], float]:
    """The log-likelihood of complete rows, as a function of nu."""
    dates, size = scores.normal.shape
    inverse, volume = np.linalg.inv(correlation), -dates * np.linalg.slogdet(correlation)[1] / 2

    def at(nu: float | None) -> float:
        x = scores.at(nu)
        if nu is None:
            return float(volume + np.vdot(x, x - x @ inverse) / 2)
        return float(volume + dates * _constant(nu, size) + _sum_rows(x, x @ inverse, nu))

    return at


def pairwise_loglik(scores: Scores, pairs: Indexes, rho: Matrix, nu: float | None) -> float:
    """Sum of pairs' log-likelihoods, scaled to assets - 1 pairs. `rho` is by pair, or date and pair."""
    x = scores.at(nu)
    if rho.ndim == 1:
        rho = np.tile(rho, (len(x), 1))
    total = _sum_pairs(x, pairs, rho, nu or 0.0, _constant(nu, 2) if nu else 0.0)
    return total * min(1, (x.shape[1] - 1) / max(len(pairs), 1))


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _sum_rows(x: Matrix, solved: Matrix, nu: float) -> float:
    """The joint log density less the margins', but for constants. Multiplying terms saves most logarithms."""
    (dates, size), inverse = x.shape, 1 / nu
    joint = margins = 0.0
    for t in range(dates):
        distance = 0.0
        for i in range(size):
            distance += x[t, i] * solved[t, i]
        joint += np.log(1 + distance * inverse)
    flat = x.reshape(dates * size)
    for start in range(0, len(flat), _SAFE_PRODUCT):
        product = 1.0
        for i in range(np.uint64(start), np.uint64(min(start + _SAFE_PRODUCT, len(flat)))):
            product *= 1 + flat[i] * flat[i] * inverse
        margins += np.log(product)
    return float((nu + 1) * margins - (nu + size) * joint) / 2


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
