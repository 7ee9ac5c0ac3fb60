"""This module defines derived measures: figures, such as group risk, computed from a forecast's scenarios.

The warehouse calls them supplements. They are not in the forecast's fingerprint, so asking for more of them
never replaces a stored forecast. One that lacks them is simulated again, on the same random numbers, and only
they are stored.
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
Levels = tuple[tuple[int, float], ...]  # pairs of a horizon in trading days and a confidence, sorted


def by_horizon(levels: Levels) -> dict[int, tuple[float, ...]]:
    """Group sorted pairs of a horizon and a confidence into the confidences of each horizon."""
    return {days: tuple(c for _, c in same) for days, same in groupby(levels, key=lambda level: level[0])}


@dataclass(frozen=True, eq=False)
class SimulatedForecast:
    """A SimulatedForecast has the holdings, fitted model and paths that all derived measures share."""

    holdings: Holdings
    fitted: FittedModel
    monte_carlo: MonteCarlo
    pieces: Sequence[Paths] = ()
    # These two caches save revaluing the portfolio: its risk by horizon and confidences, and its instruments'
    # returns by horizon and position.
    measured: dict[tuple[int, tuple[float, ...]], RiskMeasures] = field(default_factory=dict)
    repriced: dict[int, dict[int, Array]] = field(default_factory=lambda: defaultdict(dict))
    diagnostics: list[Diagnostic] = field(default_factory=list)  # the derived measures add to these

    def moves(self, horizon: int) -> FactorMoves:
        """Return the risk factors' moves over `horizon` trading days, on the forecast's random numbers.

        A horizon that the forecast does not have is simulated now.
        """
        if horizon in self.monte_carlo.horizons:
            return self.monte_carlo.moves(horizon, self.pieces)
        return self.fitted.monte_carlo([horizon]).moves(horizon)

    def returns(self, horizon: int) -> Vector:
        """Return the portfolio's returns over `horizon` trading days, as (scenarios,) fractions of value."""
        known = [measures.returns for (days, _), measures in self.measured.items() if days == horizon]
        return known[0] if known else revalue(self.holdings, self.moves(horizon)).returns()

    def is_exact(self, horizon: int) -> bool:
        """Return whether the outcomes at this horizon are enumerated, and so have no Monte Carlo error."""
        return horizon <= self.monte_carlo.horizons[-1] and self.monte_carlo.is_exact(horizon)


class DerivedMeasure(Protocol):
    """A DerivedMeasure computes further table rows, such as group risk, from a forecast's scenarios.

    It travels to a worker with its plan, so it must be picklable and hold nothing dated after the plan's day.
    """

    table: ClassVar[str]

    @property
    def asked_for(self) -> bool:
        """Return whether the settings ask for this measure, so that stored days are simulated for it.

        Otherwise it is computed with new forecasts, and causes no stored one to be simulated again.
        """

    @property
    def inputs(self) -> object:
        """Return, as plain values to be hashed, all that the rows depend on besides the forecast itself."""

    def rows(self, simulated: SimulatedForecast) -> RowsByTable:
        """Return the measure's rows by table, without the forecast's key. An error fails the forecast."""
