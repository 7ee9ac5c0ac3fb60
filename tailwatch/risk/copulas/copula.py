"""A fitted copula."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from tailwatch.risk.arrays import Matrix
from tailwatch.risk.copulas.spec import Family as Family


@dataclass(frozen=True, eq=False)
class Copula:
    """Dependence for the days ahead. Matrices are (assets, assets) and positive definite."""

    family: Family
    correlation: Matrix  # for the next day
    nu: float | None = None  # t only
    loglik: float = 0.0
    n_obs: int = 0
    long_run: Matrix | None = None  # where moving correlations revert to; None if they are constant
    persistence: float = 0.0
    repaired: bool = False
    repair_size: float = 0.0  # largest change of a correlation
    note: str = ""
    aic_gaussian: float | None = None
    aic_t: float | None = None
    dcc_alpha: float | None = None
    dcc_beta: float | None = None
    shrinkage: float | None = None
    market_variance: float | None = None  # of the common move on the next day, over its usual one

    @property
    def mean_correlation(self) -> float:
        """Mean over pairs; 0 for one asset."""
        return mean_of_pairs(self.correlation)

    @property
    def tail_dependence(self) -> float:
        """Mean over pairs of 2 T_{nu+1}(-sqrt((nu+1)(1-rho)/(1+rho))); 0 for one asset, or without nu."""
        pairs = self.correlation[np.tri(len(self.correlation), k=-1, dtype=bool)]
        if self.nu is None or not len(pairs):
            return 0.0
        rho = np.clip(pairs, -1 + 1e-15, 1)
        return float(2 * stdtr(self.nu + 1, -np.sqrt((self.nu + 1) * (1 - rho) / (1 + rho))).mean())

    def correlation_after(self, days: int) -> Matrix:
        """Expected correlation `days` after the next day."""
        if self.long_run is None:
            return self.correlation
        weight = self.persistence**days
        return weight * self.correlation + (1 - weight) * self.long_run


def mean_of_pairs(matrix: Matrix) -> float:
    """Mean of the entries off the diagonal."""
    size = len(matrix)
    return float(matrix.sum() - np.trace(matrix)) / max(size * (size - 1), 1)


def unit_diagonal(matrix: Matrix) -> Matrix:
    """Rescale a covariance to a correlation."""
    scale = np.sqrt(np.diag(matrix))
    result = (matrix + matrix.T) / (2 * np.outer(scale, scale))
    np.fill_diagonal(result, 1)
    return np.asarray(result)


def equicorrelation(rho: float, size: int) -> Matrix:
    """One correlation for every pair."""
    return rho + (1 - rho) * np.eye(size)


def repair(matrix: Matrix) -> tuple[Matrix, float]:
    """Floor the eigenvalues. Returns the matrix and the largest change of a correlation."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] > 1e-7:
        return matrix, 0.0
    result = unit_diagonal((vectors * np.maximum(values, 1e-6)) @ vectors.T)
    return result, float(np.abs(result - matrix).max())
