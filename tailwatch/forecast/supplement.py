"""Figures that come from a forecast's scenarios, but are no part of its record.

They are not in its fingerprint, so asking for more of them never replaces a stored forecast. One that lacks
them is simulated again, on the same random numbers, and only they are stored.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, ClassVar, Protocol

from tailwatch.diagnostics import Diagnostic
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.models.base import FittedModel
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.revalue import revalue
from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.kernels import Array
from tailwatch.risk.simulation.measures import RiskMeasures
from tailwatch.risk.simulation.paths import Paths

RowsByTable = Mapping[str, Sequence[Mapping[str, Any]]]
Levels = tuple[tuple[int, float], ...]  # horizons and confidences, in order


def by_horizon(levels: Levels) -> dict[int, tuple[float, ...]]:
    return {days: tuple(c for _, c in same) for days, same in groupby(levels, key=lambda level: level[0])}


@dataclass(frozen=True, eq=False)
class Simulated:
    holdings: Holdings
    fitted: FittedModel
    monte_carlo: MonteCarlo
    pieces: Sequence[Paths] = ()
    # By horizon and confidences. Whoever measures the portfolio first saves the others revaluing it.
    measured: dict[tuple[int, tuple[float, ...]], RiskMeasures] = field(default_factory=dict)
    repriced: dict[int, dict[int, Array]] = field(default_factory=lambda: defaultdict(dict))  # see `PnL`
    diagnostics: list[Diagnostic] = field(
        default_factory=list
    )  # what the supplements found in these scenarios

    def moves(self, horizon: int) -> FactorMoves:
        """On the forecast's own paths, whether or not it reaches that horizon."""
        if horizon in self.monte_carlo.horizons:
            return self.monte_carlo.moves(horizon, self.pieces)
        return self.fitted.monte_carlo([horizon]).moves(horizon)

    def returns(self, horizon: int) -> Vector:
        """The portfolio's, on those paths."""
        known = [measures.returns for (days, _), measures in self.measured.items() if days == horizon]
        return known[0] if known else revalue(self.holdings, self.moves(horizon)).returns()

    def is_exact(self, horizon: int) -> bool:
        return horizon <= self.monte_carlo.horizons[-1] and self.monte_carlo.is_exact(horizon)


class DerivedMeasure(Protocol):
    """It travels with its plan, so it must be picklable and hold nothing dated after that day."""

    table: ClassVar[str]

    @property
    def asked_for(self) -> bool:
        """If not, it comes with new forecasts, and no stored one is simulated again for its sake."""

    @property
    def inputs(self) -> object:
        """Plain values: all that its rows depend on, beside the forecast."""

    def rows(self, simulated: Simulated) -> RowsByTable:
        """Without the forecast's key. An error here fails the forecast."""
