"""This module has the copulas' likelihoods and their estimators. A nu of None means Gaussian."""

from collections.abc import Callable
from functools import cache, lru_cache
from math import lgamma, log, prod

import numpy as np
from numba import njit
from scipy.special import ndtr, ndtri, stdtrit

from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.copulas.copula import equicorrelation, mean_of_pairs, unit_diagonal

NU_GRID = np.geomspace(2.1, 100, 33)
_KNOTS = np.linspace(-6.5, 6.5, 1301)
_TERMS_PER_LOG = 256


@cache
def _grid_quantile_ratios(index: int) -> Vector:
    """Return the t quantile over the normal quantile at each of _KNOTS, for nu = NU_GRID[index]."""
    z = -np.maximum(np.abs(_KNOTS[:651]), 1e-3)
    half = stdtrit(NU_GRID[index], ndtr(z)) / z
    return np.concatenate([half, half[-2::-1]])


def _quantile_ratios(nu: float) -> Vector:
    """Return the t quantile over the normal quantile at each of _KNOTS, for any nu within NU_GRID.

    The ratio's log is so smooth in log nu that a cubic through the grid will do.
    """
    position = log(nu / NU_GRID[0]) / log(NU_GRID[1] / NU_GRID[0])
    if abs(position - round(position)) < 1e-12:
        return _grid_quantile_ratios(round(position))
    first = min(max(int(position) - 1, 0), len(NU_GRID) - 4)
    nodes = range(first, first + 4)
    weights = [
        prod((position - other) / (node - other) for other in nodes if other != node) for node in nodes
    ]
    return np.exp(np.array(weights) @ np.log([_grid_quantile_ratios(node) for node in nodes]))


@lru_cache(maxsize=64)
def _rank_scores(count: int) -> Vector:
    """Return a table from twice a rank among `count` values to its normal score; 0 (missing) gives NaN."""
    return np.append(np.nan, ndtri(np.arange(1, 2 * count + 1) / (2 * count + 2)))


class NormalScores:
    """NormalScores holds a copula's pseudo-observations (dates, assets) as normal quantiles.

    A missing observation is NaN.
    """

    def __init__(self, normal: Matrix) -> None:
        self.normal = np.ascontiguousarray(normal)

    @classmethod
    def from_uniforms(cls, uniforms: Matrix) -> "NormalScores":
        return cls(ndtri(np.clip(uniforms, 1e-10, 1 - 1e-10)))

    @classmethod
    def from_ranks(cls, doubled: Integers) -> "NormalScores":
        """Return the scores of rank / (n + 1), from twice the ranks, with 0 where missing."""
        counts = np.count_nonzero(doubled, axis=0)
        if (counts == counts[0]).all():
            return cls(_rank_scores(int(counts[0]))[doubled])
        return cls.from_uniforms(np.where(doubled > 0, doubled / (2 * counts + 2), np.nan))

    def t_quantiles(self, nu: float | None) -> Matrix:
        """Return the data as quantiles (dates, assets) of the t distribution, or of the normal for None."""
        if nu is None:
            return self.normal
        quantiles = np.empty_like(self.normal)
        _to_t_quantiles(self.normal.ravel(), _quantile_ratios(nu), quantiles.ravel())
        return quantiles


@njit(cache=True, nogil=True)
def _to_t_quantiles(normal: Vector, ratio: Vector, out: Vector) -> None:
    start, density = _KNOTS[0], 1 / (_KNOTS[1] - _KNOTS[0])
    for i in range(len(normal)):
        position = (normal[i] - start) * density if normal[i] == normal[i] else 0.0
        knot = np.uint32(np.int32(position))
        out[i] = normal[i] * (ratio[knot] + (position - knot) * (ratio[knot + np.uint32(1)] - ratio[knot]))


def _log_normaliser(nu: float, size: int) -> float:
    """Return the log of the constant in the density of a t copula of `size` assets."""
    return lgamma((nu + size) / 2) + (size - 1) * lgamma(nu / 2) - size * lgamma((nu + 1) / 2)


def joint_loglik(scores: NormalScores, correlation: Matrix) -> Callable[[float | None], float]:
    """Return the copula's log-likelihood as a function of nu, for data with no missing value."""
    dates, size = scores.normal.shape
    inverse, log_norm = np.linalg.inv(correlation), -dates * np.linalg.slogdet(correlation)[1] / 2

    def at(nu: float | None) -> float:
        x = scores.t_quantiles(nu)
        if nu is None:
            return float(log_norm + np.vdot(x, x - x @ inverse) / 2)
        return float(log_norm + dates * _log_normaliser(nu, size) + _sum_rows(x, x @ inverse, nu))

    return at


def pairwise_loglik(scores: NormalScores, pairs: Integers, rho: Matrix) -> Callable[[float | None], float]:
    """Return the composite log-likelihood of the `pairs` as a function of nu.

    The pairs' sum is scaled down to count as at most assets - 1 pairs. Their correlations `rho` are (pairs,)
    or (pairs, dates).
    """
    dates, size = scores.normal.shape
    by_asset, work = NormalScores(scores.normal.T), np.empty((3, dates))
    paths = rho if rho.ndim == 2 else np.repeat(rho[:, None], dates, axis=1)

    def at(nu: float | None) -> float:
        total = _sum_pairs(
            by_asset.t_quantiles(nu), pairs, paths, nu or 0.0, _log_normaliser(nu, 2) if nu else 0.0, work
        )
        return total * min(1, (size - 1) / max(len(pairs), 1))

    return at


_vectorised = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


@_vectorised
def _sum_of_logs(terms: Vector) -> float:
    """Return the sum of the logs of `terms`, which all lie on one side of 1.

    Multiplying them first saves nearly all the logarithms.
    """
    total = 0.0
    for start in range(0, len(terms), _TERMS_PER_LOG):
        some, product = terms[start : start + _TERMS_PER_LOG], 1.0
        for i in range(len(some)):
            product *= some[i]
        if 1e-300 < product < 1e300:
            total += np.log(product)
        else:
            for term in some:
                total += np.log(term)
    return total


@_vectorised
def _sum_rows(x: Matrix, solved: Matrix, nu: float) -> float:
    """Return the t copula's log density, less its constants, summed over quantiles `x` (dates, assets).

    `solved` is `x` times the inverse correlation matrix. Both arrays are overwritten.
    """
    (dates, size), inverse = x.shape, 1 / nu
    joint, margins = solved.reshape(dates * size), x.reshape(dates * size)
    for t in range(dates):
        distance = 0.0
        for i in range(size):
            distance += x[t, i] * solved[t, i]
        joint[t] = 1 + distance * inverse
    for i in range(len(margins)):
        margins[i] = 1 + margins[i] * margins[i] * inverse
    return ((nu + 1) * _sum_of_logs(margins) - (nu + size) * _sum_of_logs(joint[:dates])) / 2


@_vectorised
def _sum_pairs(x: Matrix, pairs: Integers, rho: Matrix, nu: float, constant: float, work: Matrix) -> float:
    """Return the sum of the `pairs`' bivariate copula log densities over quantiles `x` (assets, dates).

    NaN is skipped, and a nu of 0 means Gaussian.
    """
    total, inverse = 0.0, 1 / nu if nu else 0.0
    joint, margins, determinant = work[0], work[1], work[2]
    for pair in range(len(pairs)):
        first, second, path = x[pairs[pair, 0]], x[pairs[pair, 1]], rho[pair]
        count = normal = 0.0
        for t in range(len(path)):
            seen = first[t] + second[t] == first[t] + second[t]
            a, b, r = first[t] if seen else 0.0, second[t] if seen else 0.0, path[t] if seen else 0.0
            distance = (a * a + b * b - 2 * r * a * b) / (1 - r * r)
            joint[t] = 1 + distance * inverse
            margins[t] = (1 + a * a * inverse) * (1 + b * b * inverse)
            determinant[t] = 1 - r * r
            count += 1.0 if seen else 0.0
            normal += a * a + b * b - distance
        student = 2 * count * constant + (nu + 1) * _sum_of_logs(margins) - (nu + 2) * _sum_of_logs(joint)
        total += ((student if nu else normal) - _sum_of_logs(determinant)) / 2
    return total


def fit_nu(loglik: Callable[[float], float]) -> float:
    """Return the degrees of freedom that maximise `loglik`, within the range of NU_GRID.

    Bisection finds the grid's peak, and a parabola in log nu refines it.
    """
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


def fixed_point_correlation(scores: NormalScores) -> Matrix:
    """Return a t copula's correlation matrix by fixed-point iteration, at the likeliest nu.

    With w each date's t quantiles, S <- sum(w w' / (1 + w' inv(S) w / nu)), rescaled to a unit diagonal.
    """

    def solve(nu: float) -> Matrix:
        x, matrix = scores.t_quantiles(nu), unit_diagonal(scores.normal.T @ scores.normal)
        for _ in range(200):
            weights = 1 / (nu + ((x @ np.linalg.inv(matrix)) * x).sum(axis=1))
            previous, matrix = matrix, unit_diagonal((x.T * weights) @ x)
            if np.abs(matrix - previous).max() < 1e-8:
                break
        return matrix

    return solve(fit_nu(lambda nu: joint_loglik(scores, solve(nu))(nu)))


def maximum_likelihood_correlation(scores: NormalScores, start: Matrix, *, common: bool) -> Matrix:
    """Return a t copula's correlation matrix by maximum likelihood, together with nu, from `start`.

    L-BFGS-B searches over log nu and a row-normalised Cholesky factor, or, if `common`, one correlation.
    """
    from scipy.optimize import minimize

    dates, size = scores.normal.shape
    lower = np.tril_indices(size, -1)

    def covariance(free: Matrix) -> tuple[Matrix, Matrix]:
        factor = np.eye(size)
        factor[lower] = free
        return (equicorrelation(free[0], size) if common else factor @ factor.T), factor

    def cost(point: Matrix) -> tuple[float, Matrix]:
        nu, (raw, factor) = float(np.exp(point[0])), covariance(point[1:])
        matrix, x = unit_diagonal(raw), scores.t_quantiles(nu)
        loglik, inverse = joint_loglik(scores, matrix), np.linalg.inv(matrix)
        solved = x @ inverse
        slope = ((solved.T * ((nu + size) / (nu + (solved * x).sum(axis=1)))) @ solved - dates * inverse) / 2
        if common:
            by_free = np.array([slope.sum() - np.trace(slope)])
        else:
            scale = np.sqrt(np.diag(raw))
            slope = (slope - np.diag((slope * matrix).sum(axis=1))) / np.outer(scale, scale)
            by_free = (2 * slope @ factor)[lower]
        by_nu = (loglik(nu * 1.0001) - loglik(nu / 1.0001)) / 2e-4
        return -loglik(nu) / dates, -np.append(by_nu, by_free) / dates

    root = np.linalg.cholesky(start)
    free = np.array([mean_of_pairs(start)]) if common else (root / np.diag(root)[:, None])[lower]
    limits = (1e-6 - 1 / (size - 1), 1 - 1e-6) if common else (-1e4, 1e4)
    bounds = [(np.log(NU_GRID[0]), np.log(NU_GRID[-1]))] + [limits] * len(free)
    point = np.append(np.log(fit_nu(joint_loglik(scores, start))), free)
    return unit_diagonal(
        covariance(minimize(cost, point, jac=True, method="L-BFGS-B", bounds=bounds).x[1:])[0]
    )
