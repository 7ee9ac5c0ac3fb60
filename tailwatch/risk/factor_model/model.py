"""This module assembles the fitted factor model, and gives the moments that need no simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.factor_model.copula import (
    POOL_SIZE,
    ResampledCopula,
    fit_resampled_copula,
    quantile_tables,
)
from tailwatch.risk.factor_model.decomposition import Decomposition
from tailwatch.risk.factor_model.sparse import CsrMatrix
from tailwatch.risk.marginals.marginal import Marginal


@dataclass(frozen=True, eq=False)
class FactorModel:
    """A FactorModel is the fitted joint distribution of all series' moves on the days ahead.

        move[i, t] = drift[i, t] + sum over c of loadings[i, c] * x[c, t]
        x[c, t] = mean[c, t] + sigma[c, t] * z[c, t]

    Each component x, a common factor or a remainder, has a mean from lagged responses and a GARCH volatility.
    A t copula joins the residuals z. The model's rows are the series in order, then the factors themselves.
    """

    decomposition: Decomposition
    marginals: tuple[Marginal, ...]  # one for each component
    copula: ResampledCopula
    tables: NDArray[np.float32]  # (components, nodes) from the copula's variate to the residual
    shock_sigmas: Vector  # (components,) the standard deviation of sigma * z on the next day

    @property
    def factor_rows(self) -> Integers:
        """Return the numbers of the rows that stand for the common factors, which follow the series."""
        return len(self.decomposition.series) + np.arange(self.decomposition.factor_count)

    @cached_property
    def responses(self) -> CsrMatrix:
        """Return the slope of each component's next move on each one's last, as (components, components)."""
        return CsrMatrix.from_rows([component.lags.responses for component in self.decomposition.components])

    @cached_property
    def variances(self) -> Vector:
        """Return the variance of the next move of each series, then of each factor, as (rows,)."""
        root = self.covariance_root(np.arange(len(self.decomposition.loadings.starts) - 1))
        return np.square(root, out=root).sum(axis=1)

    def factor_loadings(self) -> Matrix:
        """Return each series' move per standard deviation of each factor, as (series, factors).

        That is the factor's standard deviation over the window, not its present one.
        """
        parts = self.decomposition
        return parts.loadings.dot(np.eye(len(parts.components), parts.factor_count))[: len(parts.series)]

    def covariance_root(self, rows: Integers) -> Matrix:
        """Return A (rows, copula days), such that A @ A.T is the covariance of the rows' next moves."""
        loadings = self.decomposition.loadings.take_rows(rows)
        scaled = loadings._replace(values=loadings.values * self.shock_sigmas[loadings.columns])
        root = scaled.dot(self.copula.scores)
        root *= np.sqrt(self.copula.counts / POOL_SIZE)
        return root

    def correlation(self, rows: Integers) -> Matrix:
        """Return the correlation matrix of the rows' next moves; a constant series has 0 with all others."""
        root = self.covariance_root(rows) / np.sqrt(self.variances[rows, None] + 1e-300)
        correlation = np.clip(root @ root.T, -1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation


def fit_factor_model(
    decomposition: Decomposition, marginals: Sequence[Marginal], day_counts: Integers | None = None
) -> FactorModel:
    """Return the factor model, after fitting the copula to the residuals of the components' `marginals`.

    In a bootstrap, `day_counts` says how often each of the calendar's joint days was drawn.
    """
    calendar, components = decomposition.calendar, decomposition.components
    residuals = [
        part.history.with_moves(fit.residuals) for part, fit in zip(components, marginals, strict=True)
    ]
    by_day = calendar.daily_moves(residuals).take(calendar.joint_days, axis=1)
    copula = fit_resampled_copula(
        by_day, calendar.origin + calendar.joint_days, decomposition.leader_components, day_counts
    )
    tables, deviations = quantile_tables([marginal.distribution for marginal in marginals], copula.nu)
    sigmas = [marginal.dynamics.next_sigma for marginal in marginals]
    return FactorModel(decomposition, tuple(marginals), copula, tables, deviations * sigmas)
