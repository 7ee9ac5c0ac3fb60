"""Simulated moves with no drift: each risk factor is expected to stay where it is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves, ObservationDates
from tailwatch.risk.simulation.kernels import Array


@dataclass(frozen=True, eq=False)
class _Centred(FactorMoves):
    """Centred as they are read, so that they are never held twice. All scenarios must be read together."""

    def changes(self, factors: Sequence[RiskFactor]) -> Array:
        changes = super().changes(factors)
        for row, factor in zip(changes, factors, strict=True):
            if factor.in_logs:
                # From the moments of the logs, since one wild path can carry the mean of the returns.
                logs = np.log1p(np.maximum(row, -1 + 1e-7))
                drift = logs.mean(dtype=np.float64) + logs.var(dtype=np.float64) / 2
                row[:] = np.expm1(logs - float(drift))
            else:
                row -= float(row.mean(dtype=np.float64))
        return changes


def centred(moves: FactorMoves) -> FactorMoves:
    def on_the_way(wanted: ObservationDates) -> dict[int, FactorMoves]:
        passed = moves.on_the_way(wanted) if moves.on_the_way else {}
        return {days: centred(earlier) for days, earlier in passed.items()}

    return _Centred(moves.factors, moves.pieces, moves.days, moves.simulated, on_the_way)
