"""This module simulates the factor model's next day, given the moves of a few series."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.factor_model.simulation import FactorSimulator
from tailwatch.risk.simulation.paths import Seed

# A t distribution would widen the unexplained part without limit, far beyond anything in the data.
MAX_WIDENING = 3.0
_RANK_TOLERANCE = 1e-8  # directions below this share of the largest eigenvalue are duplicate shocks


@dataclass(frozen=True, eq=False)
class ConditionalSimulator:
    """This class draws any series' next-day moves, conditional on the given moves of a few.

        move = mean + B (given - their mean) + widening * (draw - mean - B (their draws - their mean))

    B holds the slopes on the given series under the model's covariance, and the draws are unconditional. The
    `widening` rescales the unexplained part from the draw's own distance from the centre to that of the given
    moves, which is exact for a multivariate t (Ding 2016). The mean response is linear in a shock of any
    size.
    """

    simulator: FactorSimulator
    steps: int  # the simulation's steps up to the portfolio's next close
    seed: Seed
    given: dict[int, float]
    sigmas: Vector  # (given,) each given move less its mean, in standard deviations
    probability: float  # the chance that the given series lie this far from the centre, in any direction
    whitened_root: Matrix  # (independent directions, days in the copula)
    whitened_moves: Vector  # (independent directions,)
    whitened_draws: Matrix  # (independent directions, paths)
    widening: Vector  # (paths,)

    @classmethod
    def of(
        cls, simulator: FactorSimulator, given: Mapping[int, float], steps: int, paths: int, seed: Seed
    ) -> "ConditionalSimulator":
        """Condition the simulator on `given`, a log return or difference for each of some rows."""
        rows, moves = np.array(list(given), dtype=np.int64), np.array(list(given.values()))
        if not len(rows) or not np.isfinite(moves).all():
            raise InputError(f"Give a finite move for one or more series, not {dict(given)}.")
        root, nu = simulator.model.covariance_root(rows), simulator.model.copula.nu
        deviations = np.sqrt(np.square(root).sum(axis=1))
        scales = np.divide(1, deviations, out=np.zeros_like(deviations), where=deviations > 0)
        values, vectors = np.linalg.eigh((root @ root.T) * np.outer(scales, scales))
        kept = values > _RANK_TOLERANCE * values[-1]
        whiten = (vectors[:, kept] / np.sqrt(values[kept])).T * scales
        own = simulator.draw(rows, [steps], range(paths), seed).log_returns[0].astype(np.float64)
        centre = own.mean(axis=1)
        whitened_moves, whitened_draws = whiten @ (moves - centre), whiten @ (own - centre[:, None])
        # In standard deviations, a t distribution's squared distance d enters as nu - 2 + d.
        count, distance = max(len(whitened_moves), 1), float(whitened_moves @ whitened_moves)
        usual = nu - 2 + count
        wanted = min(nu - 2 + distance, MAX_WIDENING**2 * usual)
        widening = np.sqrt(wanted / (nu - 2 + np.square(whitened_draws).sum(axis=0)))
        probability = float(fdtrc(count, nu, distance * nu / (nu - 2) / count))
        sigmas = (moves - centre) * scales
        return cls(
            simulator,
            steps,
            seed,
            dict(given),
            sigmas,
            probability,
            whiten @ root,
            whitened_moves,
            whitened_draws,
            widening,
        )

    def moves(self, rows: Integers) -> NDArray[np.float32]:
        """Return the rows' conditional moves as (rows, paths); the given rows move exactly as given."""
        moves = self.simulator.draw(rows, [self.steps], range(len(self.widening)), self.seed).log_returns[0]
        slopes = self.simulator.model.covariance_root(rows) @ self.whitened_root.T
        for row, own, slope in zip(rows.tolist(), moves, slopes, strict=True):
            centre = own.mean(dtype=np.float64)
            rest = (own - centre - slope @ self.whitened_draws) * self.widening
            own[:] = self.given.get(row, centre + slope @ self.whitened_moves + rest)
        return moves
