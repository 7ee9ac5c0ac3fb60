"""Simulated moves of a fitted model's risk factors, at horizons in trading days. It knows no positions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves, Waypoints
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
        if sample.recipe.method.filters_portfolio:  # its days have the weekend folded in
            weekdays = (sample.weekdays,)
        active, steps_by = steps_ahead(sample.as_of.weekday(), weekdays, sample.weekdays, horizons[-1])
        dates = np.busday_offset(today, np.arange(horizons[-1]) + 1, "backward", week_mask(sample.weekdays))
        seed, days = Seed(settings.seed, sample.as_of.toordinal()), (dates - today).astype(np.int64)
        simulator: Simulator | FactorSimulator
        if fitted.factor_model:
            model = sample.recipe.model
            carries_mean = model.drift == "sample" or (model.drift == "model" and model.mean != "zero")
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
        on_the_way = None if self.is_exact(horizon) else _OnTheWay(self, self.paths)
        return FactorMoves(self.factors, drawn, int(self.calendar_days_by[horizon - 1]), True, on_the_way)

    def day_by_day(self, days: int, paths: int, wanted: Waypoints) -> Iterator[FactorMoves]:
        """The first `paths` on each day, all at once: an instrument is dear to value in many small parts."""
        on_the_way = _OnTheWay(self, paths)
        on_the_way(wanted)
        walks = [
            self.simulator.walk(self.steps_by[:days], paths, self.seed, block)
            for block in range(block_count(paths))
        ]
        each_day = (pieces for parts in zip(*walks, strict=True) for pieces in zip(*parts, strict=True))
        for pieces, elapsed in zip(each_day, self.calendar_days_by[:days].tolist(), strict=True):
            yield FactorMoves(self.factors, pieces, elapsed, True, on_the_way)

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


class _OnTheWay:
    """Draws the same paths again, and keeps only the days and risk factors that are asked for."""

    def __init__(self, monte_carlo: MonteCarlo, paths: int) -> None:
        self._monte_carlo, self._paths = monte_carlo, paths
        self._kept: dict[int, FactorMoves] = {}

    def __call__(self, wanted: Waypoints) -> dict[int, FactorMoves]:
        whole, kept = self._monte_carlo, self._kept
        # A day on which markets are shut has the levels of the trading day before.
        trading_day = {days: int(whole.calendar_days_by.searchsorted(days, side="right")) for days in wanted}
        needed: dict[int, set[RiskFactor]] = {}
        for days, day in trading_day.items():
            if day and not (day in kept and all(factor in kept[day] for factor in wanted[days])):
                needed.setdefault(day, set(kept[day].factors if day in kept else ())).update(wanted[days])
        if days_to_draw := sorted(needed):
            rows = [[row for row, f in enumerate(whole.factors) if f in needed[day]] for day in days_to_draw]
            drawn = [np.empty((len(own), self._paths), np.float32) for own in rows]
            for days_in_part, paths, moves in whole.walk(days_to_draw, self._paths):
                for own, into, piece in zip(
                    rows[days_in_part], drawn[days_in_part], moves.pieces, strict=True
                ):
                    into[:, paths] = piece[own]
            for day, own, piece in zip(days_to_draw, rows, drawn, strict=True):
                kept[day] = FactorMoves(tuple(whole.factors[row] for row in own), [piece], simulated=True)
        return {days: kept[day] for days, day in trading_day.items() if day}
