"""This module fits moving correlations: DCC, and a GJR variance for the move that all assets share.

That common move, the market mode, makes correlations rise after a joint fall.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.linalg import eigh

from tailwatch.risk.arrays import Flags, Integers, Matrix, Vector
from tailwatch.risk.copulas.copula import unit_diagonal
from tailwatch.risk.marginals.native import fit_native
from tailwatch.risk.marginals.spec import MarginalSpec

_ALPHAS = np.append(0, np.geomspace(0.001, 0.2, 32))
_PERSISTENCES = 1 - np.geomspace(0.5, 0.002, 25)
# Pairs are padded to a multiple of this, so that the loops over them are whole vectors.
_LANES = 32
# 1 - rho^2 is held above the first, so that a product of _DAYS_PER_LOG of them cannot underflow.
_MIN_DETERMINANT, _DAYS_PER_LOG = 5e-5, 64

Float32Array = NDArray[np.float32]

MIN_DATES = 100
# A date counts if its assets hold this share of the market mode's squared weights. So a weekend with one coin
# trading is no market day.
MIN_COVERAGE = 0.45
# These bounds on the market mode's relative variance keep the matrix well conditioned whatever the fit does.
VARIANCE_RANGE = (0.1, 10.0)
_MAX_RHO = 0.99997
_GJR = MarginalSpec("zero", "gjr", "normal")


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def _dcc_filter(
    days: Float32Array, target: Float32Array, alpha: np.float32, beta: np.float32, path: Float32Array
) -> float:
    """Fill `path` (dates, pairs) with DCC correlations, and return their Gaussian composite deviance.

    `days` (3, dates, pairs) holds each pair's two normal scores and whether both were seen. Single precision
    halves the time, and is ample for choosing between the points of a grid.
    """
    dates, pairs = path.shape
    one, least, rest = np.float32(1), np.float32(_MIN_DETERMINANT), np.float32(1) - alpha - beta
    qx, qy, qxy = np.empty(pairs, np.float32), np.empty(pairs, np.float32), np.empty(pairs, np.float32)
    determinant, distance, total = np.empty(pairs), np.empty(pairs, np.float32), 0.0
    for p in range(pairs):
        qx[p], qy[p], qxy[p], determinant[p], distance[p] = 1.0, 1.0, target[p], 1.0, 0.0
    for t in range(dates):
        for p in range(pairs):
            a, b, seen = days[0, t, p], days[1, t, p], days[2, t, p]
            rho = qxy[p] / np.sqrt(qx[p] * qy[p])
            day_determinant = max(one - seen * rho * rho, least)
            path[t, p] = rho
            determinant[p] *= day_determinant
            distance[p] += seen * (a * a + b * b - (rho + rho) * a * b) / day_determinant
            qx[p] = rest + alpha * a * a + beta * qx[p]
            qy[p] = rest + alpha * b * b + beta * qy[p]
            qxy[p] = rest * target[p] + alpha * a * b + beta * qxy[p]
        if t % _DAYS_PER_LOG == _DAYS_PER_LOG - 1 or t == dates - 1:
            for p in range(pairs):
                total += np.log(determinant[p]) + distance[p]
                determinant[p], distance[p] = 1.0, 0.0
    return total


def fit_dcc(normal: Matrix, pairs: Integers, target: Matrix) -> tuple[float, float, Matrix, Matrix]:
    """Fit DCC to normal scores z (dates, assets), by climbing a grid of the `pairs`' composite likelihood.

        Q[t+1] = (1 - alpha - beta) * target + alpha * z[t] z[t]' + beta * Q[t]

    A missing score counts as zero. Return alpha, beta, the pairs' correlations (pairs, dates), and the next
    day's correlation matrix, which is Q rescaled to a unit diagonal.
    """
    present, count = ~np.isnan(normal), len(pairs)
    z, (first, second) = np.where(present, normal, 0), pairs.T
    days = np.zeros((3, len(z), -(-count // _LANES) * _LANES), np.float32)
    days[0, :, :count], days[1, :, :count] = z[:, first], z[:, second]
    days[2, :, :count] = present[:, first] & present[:, second]
    path, levels = np.empty_like(days[0]), np.zeros_like(days[0, 0])
    levels[:count] = target[first, second]

    def deviance(cell: tuple[int, int]) -> float:
        alpha, persistence = _ALPHAS[cell[0]], _PERSISTENCES[cell[1]]
        return _dcc_filter(days, levels, np.float32(alpha), np.float32(persistence - alpha), path)

    known, cell = cache(deviance), (15, 14)
    for step in (4, 2, 1):
        while True:
            around = [(cell[0] + i, cell[1] + j) for i in (0, -step, step) for j in (0, -step, step)]
            best = min(
                (c for c in around if 0 <= c[0] < len(_ALPHAS) and 0 <= c[1] < len(_PERSISTENCES)), key=known
            )
            if best == cell:
                break
            cell = best
    deviance(cell)
    alpha, beta = float(_ALPHAS[cell[0]]), float(_PERSISTENCES[cell[1]] - _ALPHAS[cell[0]])
    weights = alpha * beta ** np.arange(len(z))[::-1]
    limit = np.sqrt(1 - _MIN_DETERMINANT)
    moving = np.clip(np.ascontiguousarray(path.T[:count], dtype=float), -limit, limit)
    return alpha, beta, moving, unit_diagonal((1 - weights.sum()) * target + (z.T * weights) @ z)


@dataclass(frozen=True, eq=False)
class MarketMode:
    """A MarketMode gives the assets' common move v'z a GJR variance h of its own, relative to its mean.

    Here z are normal scores, and v is the first eigenvector of their long-run correlation. A correlation
    matrix R becomes A R A, rescaled to a unit diagonal, where A = I + (sqrt(h) - 1) v v'.
    """

    direction: Vector  # (assets,) the unit vector v
    eigenvalue: float
    variances: Vector  # h on each date, then on the next day
    persistence: float

    def removed_from(self, normal: Matrix) -> Matrix:
        """Return the normal scores (dates, assets) as if the common move's variance had been constant.

        NaN stays NaN.
        """
        move = np.where(np.isnan(normal), 0, normal) @ self.direction
        return normal + np.outer(move * (self.variances[:-1] ** -0.5 - 1), self.direction)

    def next_day(self, correlation: Matrix) -> Matrix:
        """Return `correlation` (assets, assets) adjusted for the common move's variance on the next day."""
        v, step = self.direction, np.sqrt(self.variances[-1]) - 1
        half = correlation + step * np.outer(correlation @ v, v)
        return unit_diagonal(half + step * np.outer(v, v @ half))

    def apply_to_pairs(self, path: Matrix, pairs: Integers) -> None:
        """Adjust the correlations `path` (pairs, dates) in place for the common move's variance.

        The direction is taken as an eigenvector on every date, which is near enough to fit nu.
        """
        _add_to_pairs(path, pairs, self.direction * np.sqrt(self.eigenvalue), self.variances)


def fit_market_mode(normal: Matrix, target: Matrix) -> MarketMode | None:
    """Fit a GJR variance to the normal scores (dates, assets) along the first eigenvector of `target`.

    Return None if too few dates have enough assets, or if the search fails.
    """
    last = len(target) - 1
    (eigenvalue,), vectors = eigh(target, subset_by_index=(last, last), check_finite=False)
    direction = vectors[:, 0] * (1 if vectors.sum() >= 0 else -1)
    move, counted = _standard_moves(normal, direction, target)
    if len(move) < MIN_DATES:
        return None
    fit = fit_native(move, _GJR)
    model = fit.dynamics
    variances = np.append(fit.sigmas, model.next_sigma) ** 2 / np.mean(move**2)
    if not (fit.converged and np.isfinite(variances).all()):
        return None
    # A date that does not count takes the variance that was then expected of the next one that does.
    by_date = np.clip(variances, *VARIANCE_RANGE)[np.append(0, np.cumsum(counted))]
    return MarketMode(direction, float(eigenvalue), by_date, model.persistence)


def _standard_moves(normal: Matrix, direction: Vector, target: Matrix) -> tuple[Vector, Flags]:
    """Return the scores' move along `direction` on the dates that have enough assets, and those dates' flags.

    The moves are on one scale whichever assets traded.
    """
    present = ~np.isnan(normal)
    if present.all():
        return normal @ direction, present[:, 0]
    counted = present @ direction**2 >= MIN_COVERAGE
    weights = present[counted] * direction
    move = np.nan_to_num(normal[counted]) @ direction
    return move / np.sqrt(((weights @ target) * weights).sum(axis=1)), counted


@njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
def _add_to_pairs(path: Matrix, pairs: Integers, loadings: Vector, variances: Vector) -> None:
    for pair in range(len(pairs)):
        a, b, rho = loadings[pairs[pair, 0]], loadings[pairs[pair, 1]], path[pair]
        for t in range(len(rho)):
            extra = variances[t] - 1
            value = (rho[t] + extra * a * b) / np.sqrt((1 + extra * a * a) * (1 + extra * b * b))
            rho[t] = min(max(value, -_MAX_RHO), _MAX_RHO)
