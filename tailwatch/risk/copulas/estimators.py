"""Correlation matrices: repair, and the t copula's iterative estimators."""

import numpy as np

from tailwatch.risk.arrays import Matrix
from tailwatch.risk.copulas.copula import mean_of_pairs
from tailwatch.risk.copulas.likelihood import NU_GRID, Scores, best_nu, joint_loglik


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


def fixed_point(scores: Scores) -> Matrix:
    """Iterate S <- sum(w w' / (1 + w' inv(S) w / nu)), rescaled, profiling over nu."""

    def solve(nu: float) -> Matrix:
        x, matrix = scores.at(nu), unit_diagonal(scores.normal.T @ scores.normal)
        for _ in range(200):
            weights = 1 / (nu + ((x @ np.linalg.inv(matrix)) * x).sum(axis=1))
            previous, matrix = matrix, unit_diagonal((x.T * weights) @ x)
            if np.abs(matrix - previous).max() < 1e-8:
                break
        return matrix

    return solve(best_nu(lambda nu: joint_loglik(scores, solve(nu))(nu)))


def maximum_likelihood(scores: Scores, start: Matrix, *, common: bool) -> Matrix:
    """BFGS over log nu and a row-normalized Cholesky factor, or one common correlation."""
    from scipy.optimize import minimize

    dates, size = scores.normal.shape
    lower = np.tril_indices(size, -1)

    def covariance(free: Matrix) -> tuple[Matrix, Matrix]:
        factor = np.eye(size)
        factor[lower] = free
        return (equicorrelation(free[0], size) if common else factor @ factor.T), factor

    def cost(point: Matrix) -> tuple[float, Matrix]:
        nu, (raw, factor) = float(np.exp(point[0])), covariance(point[1:])
        matrix, x = unit_diagonal(raw), scores.at(nu)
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
    point = np.append(np.log(best_nu(joint_loglik(scores, start))), free)
    return unit_diagonal(
        covariance(minimize(cost, point, jac=True, method="L-BFGS-B", bounds=bounds).x[1:])[0]
    )
