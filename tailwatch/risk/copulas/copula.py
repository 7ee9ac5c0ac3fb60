"""This module holds a fitted Gaussian or t copula, and small operations on correlation matrices."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from tailwatch.risk.arrays import Matrix
from tailwatch.risk.copulas.spec import Family as Family


@dataclass(frozen=True, eq=False)
class Copula:
    """A Copula is the fitted dependence of the assets' residuals on the days ahead.

        u[i] = T_nu(x[i] * sqrt(nu / chi-square(nu))),  x ~ N(0, correlation)

    All assets share the chi-square; a Gaussian copula has u[i] = Phi(x[i]). Matrices are (assets, assets) and
    positive definite.
    """

    family: Family
    correlation: Matrix  # for the next day
    nu: float | None = None  # the degrees of freedom, for a t copula only
    loglik: float = 0.0
    n_obs: int = 0
    long_run: Matrix | None = None  # where moving correlations revert to; None if they are constant
    persistence: float = 0.0
    repaired: bool = False
    repair_size: float = 0.0  # the largest change of a correlation in making the matrix positive definite
    note: str = ""
    aic_gaussian: float | None = None
    aic_t: float | None = None
    dcc_alpha: float | None = None
    dcc_beta: float | None = None
    shrinkage: float | None = None
    market_variance: float | None = None  # the next day's variance of the assets' common move, over its mean

    @property
    def mean_correlation(self) -> float:
        """Return the next day's mean correlation over all pairs, or 0 for one asset."""
        return mean_of_pairs(self.correlation)

    @property
    def tail_dependence(self) -> float:
        """Return the mean over pairs of the tail dependence 2 T_{nu+1}(-sqrt((nu+1)(1-rho)/(1+rho))).

        It is 0 for one asset, and for a copula that is not a t.
        """
        pairs = self.correlation[np.tri(len(self.correlation), k=-1, dtype=bool)]
        if self.nu is None or not len(pairs):
            return 0.0
        rho = np.clip(pairs, -1 + 1e-15, 1)
        return float(2 * stdtr(self.nu + 1, -np.sqrt((self.nu + 1) * (1 - rho) / (1 + rho))).mean())

    def correlation_after(self, days: int) -> Matrix:
        """Return the correlation matrix that is expected `days` after the next day."""
        if self.long_run is None:
            return self.correlation
        weight = self.persistence**days
        return weight * self.correlation + (1 - weight) * self.long_run


def mean_of_pairs(matrix: Matrix) -> float:
    """Return the mean of a square matrix's entries off the diagonal."""
    size = len(matrix)
    return float(matrix.sum() - np.trace(matrix)) / max(size * (size - 1), 1)


def unit_diagonal(matrix: Matrix) -> Matrix:
    """Return the correlation matrix of a covariance matrix."""
    scale = np.sqrt(np.diag(matrix))
    result = (matrix + matrix.T) / (2 * np.outer(scale, scale))
    np.fill_diagonal(result, 1)
    return np.asarray(result)


def equicorrelation(rho: float, size: int) -> Matrix:
    """Return the (size, size) correlation matrix that has `rho` for every pair."""
    return rho + (1 - rho) * np.eye(size)


def repair_correlation(matrix: Matrix) -> tuple[Matrix, float]:
    """Return a positive definite correlation matrix, and the largest change of a correlation that it took.

    A matrix that is not positive definite has its eigenvalues floored and its diagonal rescaled to 1.
    """
    values, vectors = np.linalg.eigh(matrix)
    if values[0] > 1e-7:
        return matrix, 0.0
    result = unit_diagonal((vectors * np.maximum(values, 1e-6)) @ vectors.T)
    return result, float(np.abs(result - matrix).max())
