"""The fitted model, and what follows from it without simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.factor_model.copula import CARDS, DeckCopula, fit_deck_copula, residual_tables
from tailwatch.risk.factor_model.decomposition import Decomposition
from tailwatch.risk.factor_model.sparse import Sparse
from tailwatch.risk.marginals.marginal import Marginal


@dataclass(frozen=True, eq=False)
class FactorModel:
    """Its rows are the series in their order, and after them the common factors themselves."""

    decomposition: Decomposition
    marginals: tuple[Marginal, ...]  # of the components
    copula: DeckCopula
    tables: NDArray[np.float32]  # (components, nodes) from the copula's variate to the residual
    deviations: Vector  # (components,) of the next shock

    @property
    def factor_rows(self) -> Integers:
        return len(self.decomposition.series) + np.arange(self.decomposition.factors)

    @cached_property
    def responses(self) -> Sparse:
        """(components, components) of the next move to the last."""
        return Sparse.of([component.lags.responses for component in self.decomposition.components])

    @cached_property
    def variances(self) -> Vector:
        """Of each row's next move."""
        root = self.root(np.arange(len(self.decomposition.loadings.starts) - 1))
        return np.square(root, out=root).sum(axis=1)

    def factor_loadings(self) -> Matrix:
        """(series, factors): the move that goes with a factor's move of one usual standard deviation."""
        parts = self.decomposition
        return parts.loadings.times(np.eye(len(parts.components), parts.factors))[: len(parts.series)]

    def root(self, rows: Integers) -> Matrix:
        """(rows, the copula's days): times its own transpose, it is the covariance of their next moves."""
        loadings = self.decomposition.loadings.of_rows(rows)
        root = loadings._replace(values=loadings.values * self.deviations[loadings.columns]).times(
            self.copula.scores
        )
        root *= np.sqrt(self.copula.counts / CARDS)
        return root

    def correlation(self, rows: Integers) -> Matrix:
        """Of the next moves. A constant series is correlated with itself alone."""
        root = self.root(rows) / np.sqrt(self.variances[rows, None] + 1e-300)
        correlation = np.clip(root @ root.T, -1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation


def join(
    decomposition: Decomposition, marginals: Sequence[Marginal], counts: Integers | None = None
) -> FactorModel:
    """Fit the copula to the residuals of the components, whose marginals these are.

    `counts` says how often each joint day is in a resample.
    """
    calendar, components = decomposition.calendar, decomposition.components
    residuals = [
        part.track.with_moves(fit.residuals) for part, fit in zip(components, marginals, strict=True)
    ]
    by_day = calendar.table(residuals).take(calendar.joint, axis=1)
    copula = fit_deck_copula(by_day, calendar.origin + calendar.joint, decomposition.leading, counts)
    tables, deviations = residual_tables([marginal.distribution for marginal in marginals], copula.nu)
    sigmas = [marginal.dynamics.next_sigma for marginal in marginals]
    return FactorModel(decomposition, tuple(marginals), copula, tables, deviations * sigmas)
