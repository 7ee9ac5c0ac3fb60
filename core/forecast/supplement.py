"""Figures that come from a forecast's scenarios, but are no part of its record.

They are not in its fingerprint, so asking for more of them never replaces a stored forecast. One that lacks
them is simulated again, on the same random numbers, and only they are stored.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.fitting import FittedModel
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.risk.simulation.paths import Paths

if TYPE_CHECKING:
    from tailwatch.forecast.plan import Plan

RowsByTable = Mapping[str, Sequence[Mapping[str, Any]]]


@dataclass(frozen=True, eq=False)
class Simulated:
    plan: "Plan"
    fitted: FittedModel
    monte_carlo: MonteCarlo
    pieces: Sequence[Paths] = ()

    def moves(self, horizon: int) -> FactorMoves:
        """On the forecast's own paths, whether or not it reaches that horizon."""
        if horizon in self.monte_carlo.horizons:
            return self.monte_carlo.moves(horizon, self.pieces)
        return MonteCarlo.of(self.fitted, [horizon]).moves(horizon)


class Supplement(Protocol):
    """It travels with its plan, so it must be picklable and hold nothing dated after that day."""

    table: ClassVar[str]

    @property
    def inputs(self) -> object:
        """Plain values: all that its rows depend on, beside the forecast."""

    def rows(self, simulated: Simulated) -> RowsByTable:
        """Without the forecast's key. An error here fails the forecast."""
