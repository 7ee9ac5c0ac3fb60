"""Moves of risk factors, simulated, past or shocked, and the levels that they lead to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.market.calendars import Dates
from tailwatch.risk.arrays import Integers, Vector
from tailwatch.risk.simulation.kernels import Array, to_simple_returns


@dataclass(frozen=True, eq=False)
class FactorMoves:
    """How each risk factor changes in each scenario: by a simple return, or by a difference.

    `pieces` are (factors, some scenarios), side by side. Simulated ones stay as the kernel left them, in
    single precision and in logs, and are read a few factors at a time, so that they are never held twice.
    """

    factors: tuple[RiskFactor, ...]
    pieces: Sequence[Array]
    days: int | Integers = 0  # calendar days that pass, in all scenarios or in each
    simulated: bool = False

    def __len__(self) -> int:
        return sum(piece.shape[1] for piece in self.pieces)

    @cached_property
    def _rows(self) -> dict[RiskFactor, int]:
        return {factor: row for row, factor in enumerate(self.factors)}

    def changes(self, factors: Sequence[RiskFactor]) -> Array:
        """A new array (factors, scenarios)."""
        rows = [self._rows[factor] for factor in factors]
        parts = [piece.take(rows, axis=0) for piece in self.pieces]
        changes = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        if self.simulated:
            to_simple_returns(changes, np.array([factor.in_logs for factor in factors], dtype=bool))
        return changes

    def as_changes(self) -> "FactorMoves":
        """Out of logs for good, for moves that are read more than once."""
        if not self.simulated:
            return self
        in_logs = np.array([factor.in_logs for factor in self.factors], dtype=bool)[:, None]
        pieces = [np.expm1(own := piece.copy(), out=own, where=in_logs) for piece in self.pieces]
        return replace(self, pieces=pieces, simulated=False)

    def only(self, scenario: int) -> "FactorMoves":
        """Of moves that are in one piece."""
        days = self.days if isinstance(self.days, int) else int(self.days[scenario])
        return FactorMoves(self.factors, [self.pieces[0][:, scenario, None]], days, self.simulated)

    def among(self, scenarios: Integers) -> "FactorMoves":
        """Only these scenarios, which are in rising order."""
        starts = np.cumsum([0, *(piece.shape[1] for piece in self.pieces)])
        cuts = scenarios.searchsorted(starts)
        pieces = [
            piece.take(scenarios[cuts[k] : cuts[k + 1]] - starts[k], axis=1)
            for k, piece in enumerate(self.pieces)
        ]
        return replace(
            self, pieces=pieces, days=self.days if isinstance(self.days, int) else self.days[scenarios]
        )


@dataclass(frozen=True, eq=False)
class Scenarios:
    """What an instrument is valued in. Without `moves` there is one scenario: today."""

    as_of: date
    levels: Mapping[RiskFactor, float]  # on `as_of`
    moves: FactorMoves | None = None

    @property
    def dates(self) -> Dates:
        """(scenarios,), or (1,) if all have the same."""
        return np.atleast_1d(np.datetime64(self.as_of) + (0 if self.moves is None else self.moves.days))

    def level(self, factor: RiskFactor) -> Vector:
        """(scenarios,)"""
        change = np.zeros(1) if self.moves is None else self.moves.changes([factor])[0].astype(np.float64)
        return self.levels[factor] * (1 + change) if factor.in_logs else self.levels[factor] + change
