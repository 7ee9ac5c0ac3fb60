"""How much of a portfolio's risk comes from each common factor, and how much is specific."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.factor_model.simulation import FactorSimulator
from tailwatch.risk.simulation.kernels import Array
from tailwatch.risk.simulation.measures import Measures, measure


@dataclass(frozen=True, eq=False)
class _Sources:
    """Parts (sources, scenarios) that add up to a portfolio's returns, to be measured like its positions."""

    parts: Matrix

    @property
    def weights(self) -> Vector:
        return np.ones(len(self.parts))

    def __len__(self) -> int:
        return int(self.parts.shape[1])

    def by_position(self, total: Array) -> Iterator[Array]:
        total += self.parts.sum(axis=0)
        yield self.parts.copy()

    def among(self, scenarios: Integers) -> "_Sources":
        return _Sources(self.parts[:, scenarios])


def risk_by_factor(
    monte_carlo: MonteCarlo, horizon: int, returns: Vector, confidences: Sequence[float]
) -> Measures:
    """The "positions" are the factors, then the specific risk: what a regression on their paths leaves."""
    simulator, steps = monte_carlo.simulator, monte_carlo.steps_by[horizon - 1]
    assert isinstance(simulator, FactorSimulator)
    drawn = simulator.draw(simulator.model.factor_rows, [steps], range(len(returns)), monte_carlo.seed)
    moves = drawn.log_returns[0].astype(np.float64)
    moves -= moves.mean(axis=1, keepdims=True)
    explained = np.linalg.lstsq(moves @ moves.T, moves @ returns)[0][:, None] * moves
    return measure(_Sources(np.vstack([explained, returns - explained.sum(axis=0)])), confidences)
