"""Simulated moves of a fitted model's risk factors, at horizons in trading days. It knows no positions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.fitting import FittedModel
from tailwatch.market.calendars import steps_ahead, week_mask
from tailwatch.risk.arrays import Integers
from tailwatch.risk.factor_model.simulation import FactorSimulator
from tailwatch.risk.simulation.model import HistoricalShocks, PathModel
from tailwatch.risk.simulation.paths import Paths, Seed, Simulator, block_count, enumerate_history


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """It can be pickled, and shared between threads."""

    factors: tuple[RiskFactor, ...]
    simulator: Simulator | FactorSimulator
    horizons: Sequence[int]
    paths: int
    seed: Seed
    # By each trading day ahead. Steps run ahead of the days where an asset also trades at the weekend.
    steps_by: Sequence[int]
    calendar_days_by: Integers

    @classmethod
    def of(cls, fitted: FittedModel, horizons: Sequence[int] | None = None) -> "MonteCarlo":
        """A path is the same whatever the horizons."""
        sample, settings = fitted.sample, fitted.sample.recipe.simulation
        horizons, today = horizons or settings.horizons, np.datetime64(sample.as_of)
        weekdays = tuple(window.weekdays for window in sample.windows)
        active, steps_by = steps_ahead(sample.as_of.weekday(), weekdays, sample.weekdays, horizons[-1])
        dates = np.busday_offset(today, np.arange(horizons[-1]) + 1, "backward", week_mask(sample.weekdays))
        seed, days = Seed(settings.seed, sample.as_of.toordinal()), (dates - today).astype(np.int64)
        simulator: Simulator | FactorSimulator
        if fitted.factor_model:
            carries_mean = sample.recipe.model.drift != "zero"
            simulator = FactorSimulator(
                fitted.factor_model, sample.as_of.weekday(), settings.move_bound, carries_mean
            )
        else:
            simulator = Simulator.prepare(fitted.path_model(active), steps_by[-1])
        return cls(sample.factors, simulator, horizons, settings.paths, seed, steps_by, days)

    @property
    def model(self) -> PathModel:
        """Of a method without common factors."""
        assert isinstance(self.simulator, Simulator)
        return self.simulator.model

    def under(self, model: PathModel) -> "MonteCarlo":
        """Another model on the same random numbers."""
        return replace(self, simulator=Simulator.prepare(model, self.steps_by[-1]))

    def is_exact(self, horizon: int) -> bool:
        """One step from past days has so few outcomes that they are counted, with no Monte Carlo error."""
        draws_past_days = isinstance(self.simulator, Simulator) and isinstance(
            self.model.shocks, HistoricalShocks
        )
        return draws_past_days and self.steps_by[horizon - 1] == 1

    def simulate(self, blocks: range | None = None) -> Paths:
        """Some or all of the blocks of paths, at every horizon."""
        steps = [self.steps_by[horizon - 1] for horizon in self.horizons]
        return self.simulator.simulate(steps, self.paths, self.seed, blocks)

    def moves(self, horizon: int, pieces: Sequence[Paths] = ()) -> FactorMoves:
        """`pieces` are what `simulate` gave, if that has been done."""
        if self.is_exact(horizon):
            drawn = [enumerate_history(self.model).log_returns[0]]
        elif pieces:
            drawn = [piece.log_returns[self.horizons.index(horizon)] for piece in pieces]
        else:
            drawn = [replace(self, horizons=[horizon]).simulate().log_returns[0]]
        return FactorMoves(self.factors, drawn, int(self.calendar_days_by[horizon - 1]), simulated=True)

    def walk(self, days: Sequence[int], paths: int) -> Iterator[tuple[slice, slice, FactorMoves]]:
        """The first `paths` on each of `days`, in parts: which days, which paths, and their moves by day."""
        steps, last_path = [self.steps_by[day - 1] for day in days], 0
        for block in range(block_count(paths)):
            last_day, first_path = 0, last_path
            for part in self.simulator.walk(steps, paths, self.seed, block):
                first_day, last_day, last_path = last_day, last_day + len(part), first_path + part.shape[2]
                elapsed = self.calendar_days_by[np.array(days[first_day:last_day]) - 1].repeat(part.shape[2])
                moves = FactorMoves(self.factors, list(part), elapsed, simulated=True)
                yield slice(first_day, last_day), slice(first_path, last_path), moves
