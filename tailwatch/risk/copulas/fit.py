"""This module fits a Gaussian or t copula to residuals that are paired by date."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Integers, Matrix
from tailwatch.risk.copulas.copula import (
    Copula,
    equicorrelation,
    mean_of_pairs,
    repair_correlation,
    unit_diagonal,
)
from tailwatch.risk.copulas.dcc import fit_dcc, fit_market_mode
from tailwatch.risk.copulas.likelihood import (
    NU_GRID,
    NormalScores,
    fit_nu,
    fixed_point_correlation,
    joint_loglik,
    maximum_likelihood_correlation,
    pairwise_loglik,
)
from tailwatch.risk.copulas.ranks import doubled_ranks, kendall_tau
from tailwatch.risk.copulas.spec import CopulaSpec

MIN_OVERLAP = 20
MAX_LIKELIHOOD_ASSETS = 100


class OverlapError(InputError):
    """An OverlapError says that the residuals' columns `first` and `second` share too few usable dates."""

    def __init__(self, first: int, second: int) -> None:
        super().__init__(first, second)
        self.first, self.second = int(first), int(second)

    def __str__(self) -> str:
        return (
            f"Columns {self.first} and {self.second} need {MIN_OVERLAP} shared dates, over which both move. "
            "Lengthen the window or leave one out."
        )


def fit_copula(residuals: Matrix, spec: CopulaSpec, uniforms: Matrix | None = None) -> Copula:
    """Fit a copula to residuals (dates, assets), oldest first, with NaN where one is missing.

    If `uniforms` of the same shape are given, the likelihood uses them in place of the residuals' ranks.
    """
    present = ~np.isnan(residuals)
    complete, size = present.all(axis=1), residuals.shape[1]
    n_obs = int(complete.sum())
    if np.isinf(residuals).any() or (
        uniforms is not None and not np.array_equal(~np.isnan(uniforms), present)
    ):
        raise InputError("Residuals must be finite or NaN, and uniforms must have the same gaps.")
    if size == 1 or spec.family == "independent":
        return Copula("independent", np.eye(size), n_obs=n_obs)
    _check_overlap(present.T.astype(float) @ present < MIN_OVERLAP)
    if spec.dynamics == "ewma":
        return _fit_ewma(residuals, spec.decay, n_obs)
    ranks = doubled_ranks(residuals)
    all_obs = joint_obs = (
        NormalScores.from_ranks(ranks) if uniforms is None else NormalScores.from_uniforms(uniforms)
    )
    if n_obs < len(residuals):
        joint_obs = (
            NormalScores.from_ranks(doubled_ranks(residuals[complete]))
            if uniforms is None
            else NormalScores(all_obs.normal[complete])
        )
    raw = np.sin(np.pi / 2 * kendall_tau(ranks))
    _check_overlap(np.isnan(raw))
    common = spec.structure == "common"
    matrix, change = repair_correlation(equicorrelation(mean_of_pairs(raw), size) if common else raw)
    joint = not change and n_obs >= max(MIN_OVERLAP, 10 * size)
    notes = []
    if spec.estimator != "kendall" and joint:
        matrix, change = repair_correlation(_estimate_correlation(joint_obs, matrix, spec))
        if n_obs < len(residuals):
            notes.append(f"correlations use the {n_obs} common dates")
    elif spec.estimator != "kendall":
        notes.append(f"Kendall inversion replaced {spec.estimator}: singular matrix or too few common dates")
    if change:
        notes.append(f"matrix repaired, changing a correlation by at most {change:.2g}")
    fit = Copula(spec.family, matrix, n_obs=n_obs, repaired=change > 0, repair_size=change)
    pairs, count = _sample_pairs(raw), 1 if common else size * (size - 1) // 2
    rho = np.clip(matrix[pairs[:, 0], pairs[:, 1]], -0.9999, 0.9999)
    if moves := spec.dynamics != "constant":
        fit, rho = _with_dcc(fit, all_obs, pairs, spec.dynamics == "market-dcc")
        joint, count = False, count + (2 if fit.market_variance is None else 6)
        if spec.dynamics == "market-dcc" and fit.market_variance is None:
            notes.append("plain DCC was used: the variance of the assets' common move could not be fitted")
    loglik = joint_loglik(joint_obs, matrix) if joint else pairwise_loglik(all_obs, pairs, rho)
    if not joint:
        count -= max(0, (1 if common else size * (size - 1) // 2) - (size - 1))
        if not moves:  # under DCC the pairwise likelihood is the method, not a fallback
            notes.append("nu, loglik and AIC are from the pairwise likelihood")
    nu = fit_nu(loglik)
    student, gaussian, is_t = loglik(nu), loglik(None), spec.family == "t"
    if is_t and nu in (NU_GRID[0], NU_GRID[-1]):
        notes.append(f"nu is at its bound of {nu:g}")
    aic_t, aic_gaussian = 2 * (count + 1 - student), 2 * (count - gaussian)
    fit = replace(fit, aic_t=aic_t, aic_gaussian=aic_gaussian, note="; ".join(notes))
    return replace(fit, nu=nu, loglik=student) if is_t else replace(fit, loglik=gaussian)


def _check_overlap(bad: NDArray[np.bool_]) -> None:
    """Raise OverlapError for the first pair that is flagged in `bad` (assets, assets)."""
    if len(found := np.argwhere(np.triu(bad, 1))):
        raise OverlapError(*found[0])


def _sample_pairs(matrix: Matrix) -> Integers:
    """Return the asset numbers (pairs, 2) on which the pairwise likelihood is taken.

    Each asset is paired with three others spread over the columns. A pair whose correlation in `matrix` is
    almost 1 in size is left out, since it says nothing of nu.
    """
    size = len(matrix)
    chosen = {
        tuple(sorted((i, (i + gap) % size))) for i in range(size) for gap in (1, size // 3, size // 2) if gap
    }
    return np.array([pair for pair in sorted(chosen) if abs(matrix[pair]) < 0.9999], np.int64).reshape(-1, 2)


def _estimate_correlation(scores: NormalScores, start: Matrix, spec: CopulaSpec) -> Matrix:
    """Return the correlation matrix by the likelihood or fixed-point estimator, from complete dates."""
    size, common = len(start), spec.structure == "common"
    if spec.family == "gaussian":
        matrix = unit_diagonal(scores.normal.T @ scores.normal)
    elif spec.estimator == "fixed-point":
        matrix = fixed_point_correlation(scores)
    elif size > MAX_LIKELIHOOD_ASSETS and not common:
        raise InputError(
            f'copula_estimator = "likelihood" takes up to {MAX_LIKELIHOOD_ASSETS} assets. Use "kendall".'
        )
    else:
        return maximum_likelihood_correlation(scores, start, common=common)
    return equicorrelation(mean_of_pairs(matrix), size) if common else matrix


def _with_dcc(fit: Copula, scores: NormalScores, pairs: Integers, with_market: bool) -> tuple[Copula, Matrix]:
    """Return a constant copula made to move by DCC, and the `pairs`' correlations as (pairs, dates).

    The target is the constant matrix, shrunk towards its mean correlation, which keeps that mean.
    """
    dates, size = scores.normal.shape
    # A hedge's variance goes with 1 - |rho|: shrinking must not inflate that of the tightest pair.
    tightest = float(np.abs(fit.correlation - np.eye(size)).max())
    weight = min((size - 2) / (size + dates), (1 - tightest) / 4)
    target = (1 - weight) * fit.correlation + weight * equicorrelation(mean_of_pairs(fit.correlation), size)
    market = fit_market_mode(scores.normal, target) if with_market else None
    normal = market.removed_from(scores.normal) if market else scores.normal
    alpha, beta, path, matrix = fit_dcc(normal, pairs, target)
    fit = replace(fit, correlation=matrix, long_run=target, persistence=alpha + beta)
    fit = replace(fit, dcc_alpha=alpha, dcc_beta=beta, shrinkage=weight)
    if market is None:
        return fit, path
    market.apply_to_pairs(path, pairs)
    today = market.next_day(matrix)
    # The two departures from the target fade at one rate: the mean of their own, weighted by their sizes.
    sizes = np.abs(matrix - target).sum() + 1e-12, np.abs(today - matrix).sum()
    persistence = float(np.average([alpha + beta, market.persistence], weights=sizes))
    variance = float(market.variances[-1])
    return replace(fit, correlation=today, persistence=persistence, market_variance=variance), path


def _fit_ewma(returns: Matrix, decay: float, n_obs: int) -> Copula:
    """Return the Gaussian copula of the RiskMetrics covariance of `returns` (dates, assets)."""
    filled = np.nan_to_num(returns)
    covariance = (filled.T * decay ** np.arange(len(filled))[::-1]) @ filled
    _check_overlap(np.outer(np.diag(covariance), np.diag(covariance)) == 0)
    matrix, change = repair_correlation(unit_diagonal(covariance))
    note = "missing returns count as no move" if n_obs < len(filled) else ""
    return Copula("gaussian", matrix, n_obs=n_obs, repaired=change > 0, repair_size=change, note=note)
