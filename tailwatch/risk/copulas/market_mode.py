"""The move that the assets share, with a GJR variance of its own: correlations rise after a joint fall.

With `v` the target's first eigenvector and `h` the variance of `v'z` over its mean, a matrix R becomes
`A R A`, rescaled to a unit diagonal, where `A = I + (sqrt(h) - 1) v v'`.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.linalg import eigh

from tailwatch.risk.arrays import Flags, Matrix, Vector
from tailwatch.risk.copulas.estimators import unit_diagonal
from tailwatch.risk.copulas.ranks import Indexes
from tailwatch.risk.marginals.native import fit_native
from tailwatch.risk.marginals.spec import MarginalSpec

MIN_DATES = 100
# A date counts if its assets hold this much of v'v. So a weekend with one coin trading is no market day.
MIN_COVERAGE = 0.45
# Keeps the matrix well conditioned whatever the fit does.
VARIANCE_RANGE = (0.1, 10.0)
_MAX_RHO = 0.99997
_GJR = MarginalSpec("zero", "gjr", "normal")


@dataclass(frozen=True, eq=False)
class MarketMode:
    direction: Vector  # v
    eigenvalue: float
    variances: Vector  # h on each date, then on the next day
    persistence: float

    def removed_from(self, normal: Matrix) -> Matrix:
        """The scores as they would have been with h = 1. NaN stays NaN."""
        move = np.where(np.isnan(normal), 0, normal) @ self.direction
        return normal + np.outer(move * (self.variances[:-1] ** -0.5 - 1), self.direction)

    def next_day(self, correlation: Matrix) -> Matrix:
        v, step = self.direction, np.sqrt(self.variances[-1]) - 1
        half = correlation + step * np.outer(correlation @ v, v)
        return unit_diagonal(half + step * np.outer(v, v @ half))

    def apply_to_pairs(self, path: Matrix, pairs: Indexes) -> None:
        """In place, on (pairs, dates). It takes v as an eigenvector on every date: near enough to fit nu."""
        _add_to_pairs(path, pairs, self.direction * np.sqrt(self.eigenvalue), self.variances)


def fit_market_mode(normal: Matrix, target: Matrix) -> MarketMode | None:
    """From (dates, assets) normal scores. None if too few dates have enough assets, or the search fails."""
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
    """v'z on the dates that count, on one scale whichever assets traded; and which dates those are."""
    present = ~np.isnan(normal)
    if present.all():
        return normal @ direction, present[:, 0]
    counted = present @ direction**2 >= MIN_COVERAGE
    weights = present[counted] * direction
    move = np.nan_to_num(normal[counted]) @ direction
    return move / np.sqrt(((weights @ target) * weights).sum(axis=1)), counted


@njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
def _add_to_pairs(path: Matrix, pairs: Indexes, loadings: Vector, variances: Vector) -> None:
    for pair in range(len(pairs)):
        a, b, rho = loadings[pairs[pair, 0]], loadings[pairs[pair, 1]], path[pair]
        for t in range(len(rho)):
            extra = variances[t] - 1
            value = (rho[t] + extra * a * b) / np.sqrt((1 + extra * a * a) * (1 + extra * b * b))
            rho[t] = min(max(value, -_MAX_RHO), _MAX_RHO)
