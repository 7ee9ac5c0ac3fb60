"""The next day's moves of any rows, given those of a few.

Each unconditional draw is split into what the given rows' own draws explain and a rest. The rest is kept, and
the explained part is replaced by the regression on the given moves. That is exact for a multivariate t, once
the rest is rescaled from the draw's own distance from the centre to that of the given moves (Ding 2016).
Being linear, it answers a shock of any size with moves in proportion.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.factor_model.simulation import FactorSimulator
from tailwatch.risk.simulation.paths import Seed

# A t distribution would widen the rest without end, far beyond anything in the data.
MAX_WIDENING = 3.0
_REDUNDANT = 1e-8  # of the largest eigenvalue: given rows that are one and the same count once


@dataclass(frozen=True, eq=False)
class Conditioned:
    simulator: FactorSimulator
    steps: int  # to the next close
    seed: Seed
    given: dict[int, float]
    sigmas: Vector  # each given move, in standard deviations
    probability: float  # of a day on which the given rows lie as far from the centre, in any direction
    whitened_root: Matrix  # (independent directions, deck days)
    target: Vector  # (independent directions,)
    drawn: Matrix  # (independent directions, paths)
    widening: Vector  # (paths,)

    @classmethod
    def of(
        cls, simulator: FactorSimulator, given: Mapping[int, float], steps: int, paths: int, seed: Seed
    ) -> "Conditioned":
        """`given` has the move of each of some rows."""
        rows, moves = np.array(list(given), dtype=np.int64), np.array(list(given.values()))
        if not len(rows) or not np.isfinite(moves).all():
            raise InputError(f"Give a finite move for one or more series, not {dict(given)}.")
        root, nu = simulator.model.root(rows), simulator.model.copula.nu
        deviations = np.sqrt(np.square(root).sum(axis=1))
        scales = np.divide(1, deviations, out=np.zeros_like(deviations), where=deviations > 0)
        values, vectors = np.linalg.eigh((root @ root.T) * np.outer(scales, scales))
        kept = values > _REDUNDANT * values[-1]
        whiten = (vectors[:, kept] / np.sqrt(values[kept])).T * scales
        own = simulator.draw(rows, [steps], range(paths), seed).log_returns[0].astype(np.float64)
        centre = own.mean(axis=1)
        target, drawn = whiten @ (moves - centre), whiten @ (own - centre[:, None])
        # In standard deviations, a t distribution's squared distance d enters as nu - 2 + d.
        count, distance = max(len(target), 1), float(target @ target)
        usual = nu - 2 + count
        wanted = min(nu - 2 + distance, MAX_WIDENING**2 * usual)
        widening = np.sqrt(wanted / (nu - 2 + np.square(drawn).sum(axis=0)))
        probability = float(fdtrc(count, nu, distance * nu / (nu - 2) / count))
        sigmas = (moves - centre) * scales
        return cls(
            simulator, steps, seed, dict(given), sigmas, probability, whiten @ root, target, drawn, widening
        )

    def moves(self, rows: Integers) -> NDArray[np.float32]:
        """(rows, paths). The given rows move exactly as given."""
        moves = self.simulator.draw(rows, [self.steps], range(len(self.widening)), self.seed).log_returns[0]
        slopes = self.simulator.model.root(rows) @ self.whitened_root.T
        for row, own, slope in zip(rows.tolist(), moves, slopes, strict=True):
            centre = own.mean(dtype=np.float64)
            rest = (own - centre - slope @ self.drawn) * self.widening
            own[:] = self.given.get(row, centre + slope @ self.target + rest)
        return moves
