"""Portfolio VaR alone, made for differences between models that share their random numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.arrays import Matrix
from tailwatch.risk.simulation.model import HistoricalShocks
from tailwatch.risk.simulation.paths import Seed, Simulator, enumerate_history
from tailwatch.risk.simulation.summaries import Tail


@dataclass(frozen=True)
class Sampling:
    paths: int
    seed: Seed
    confidences: Sequence[float]


@dataclass(frozen=True, eq=False)
class Scenarios:
    returns: NDArray[np.float32]  # (assets, scenarios), simple
    exact: bool  # past days were counted, not drawn

    @classmethod
    def of(cls, simulator: Simulator, steps: int, sampling: Sampling) -> "Scenarios":
        exact = steps == 1 and isinstance(simulator.model.shocks, HistoricalShocks)
        if exact:
            returns = enumerate_history(simulator.model).log_returns[0]
        else:
            returns = simulator.simulate([steps], sampling.paths, sampling.seed).log_returns[0]
        return cls(np.expm1(returns, out=returns), exact)

    def var(self, weights: Matrix, confidences: Sequence[float]) -> Matrix:
        """VaR (portfolios, confidences) for weights (portfolios, assets).

        Among drawn paths it is the mean of the losses ranked within an eighth of the tail's size from VaR:
        a single order statistic jumps from path to path, which would drown a small difference.
        """
        ordered = np.sort(weights.astype(np.float32) @ self.returns, axis=1)
        columns = []
        for confidence in confidences:
            rank = Tail.of(confidence, ordered.shape[1]).rank
            reach = 0 if self.exact else rank // 8
            columns.append(-ordered[:, rank - reach : rank + reach + 1].mean(axis=1, dtype=np.float64))
        return np.column_stack(columns)
