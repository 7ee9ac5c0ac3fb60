"""This module simulates a fitted model's risk factors to horizons in trading days. It knows no positions."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves, ObservationDates
from tailwatch.risk.arrays import Integers
from tailwatch.risk.factor_model.simulation import FactorSimulator
from tailwatch.risk.simulation.measures import RiskMeasures
from tailwatch.risk.simulation.paths import Paths, PathSimulator, Seed, block_count


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """A MonteCarlo is a fitted model's simulator with its horizons, number of paths and seed.

    The paths that it draws do not depend on the horizons. It can be pickled and shared between threads.
    """

    factors: tuple[RiskFactor, ...]
    simulator: PathSimulator | FactorSimulator
    horizons: Sequence[int]
    paths: int
    seed: Seed
    # The steps simulated, and the calendar days passed, by the end of each trading day ahead. There are more
    # steps than trading days if an asset also trades at the weekend.
    steps_by: Sequence[int]
    calendar_days_by: Integers

    def is_exact(self, horizon: int) -> bool:
        """Tell whether the outcomes at this horizon are all counted, and so have no Monte Carlo error."""
        return False

    def paired_with(self, other: "MonteCarlo") -> Self:
        """Return the same distribution, on paths as near as can be to the other's for the same seed."""
        return self

    def risk_by_factor(
        self, whole: Sequence[RiskMeasures], confidences: Sequence[float]
    ) -> Iterator[RiskMeasures]:
        """Yield the `whole` risk at each horizon, split among the common factors, if the model has any.

        A result's positions are the factors, then the specific risk: what a regression on them leaves.
        """
        return iter(())

    def simulate(self, blocks: range | None = None) -> Paths:
        """Draw the given `blocks` of paths, by default all, and return their moves at every horizon."""
        steps = [self.steps_by[horizon - 1] for horizon in self.horizons]
        return self.simulator.simulate(steps, self.paths, self.seed, blocks)

    def moves(self, horizon: int, pieces: Sequence[Paths] = ()) -> FactorMoves:
        """Return every risk factor's move on each path over `horizon` trading days.

        `pieces` are the results of `simulate` for all blocks. Without them the paths are drawn now.
        """
        if pieces:
            drawn = [piece.log_returns[self.horizons.index(horizon)] for piece in pieces]
        else:
            drawn = [replace(self, horizons=[horizon]).simulate().log_returns[0]]
        days = int(self.calendar_days_by[horizon - 1])
        return FactorMoves(self.factors, drawn, days, True, _IntermediateScenarios(self, self.paths))

    def moves_of(self, needed: Collection[RiskFactor], horizon: int) -> FactorMoves:
        """Return the moves over `horizon` trading days of at least the `needed` risk factors."""
        return self.moves(horizon)

    def moves_on_calendars(self, calendars: Iterable[Integers]) -> list[FactorMoves]:
        """Return the same moves, at the simulation's only horizon, once for each calendar.

        A calendar gives the calendar days passed by each trading day ahead, and so how far instruments age.
        """
        (horizon,) = self.horizons
        pieces = [] if self.is_exact(horizon) else [self.simulate()]
        return [replace(self, calendar_days_by=days).moves(horizon, pieces) for days in calendars]

    def day_by_day(self, days: int, paths: int, wanted: ObservationDates) -> Iterator[FactorMoves]:
        """Yield the cumulative moves of the first `paths` paths on each of the next `days` trading days.

        A day's paths come all at once, since valuing an instrument in many small parts is slow. `wanted` are
        the earlier days and risk factors that instruments look back at, which are drawn once beforehand.
        """
        intermediate = _IntermediateScenarios(self, paths)
        intermediate(wanted)
        walks = [
            self.simulator.simulate_in_stages(self.steps_by[:days], paths, self.seed, block)
            for block in range(block_count(paths))
        ]
        each_day = (pieces for parts in zip(*walks, strict=True) for pieces in zip(*parts, strict=True))
        for pieces, elapsed in zip(each_day, self.calendar_days_by[:days].tolist(), strict=True):
            yield FactorMoves(self.factors, pieces, elapsed, True, intermediate)

    def walk(self, days: Sequence[int], paths: int) -> Iterator[tuple[slice, slice, FactorMoves]]:
        """Yield the cumulative moves of the first `paths` paths on the trading `days`, in small parts.

        Each part is a slice of `days`, a slice of the paths, and their moves, ordered by day and then by
        path.
        """
        steps, last_path = [self.steps_by[day - 1] for day in days], 0
        for block in range(block_count(paths)):
            last_day, first_path = 0, last_path
            for part in self.simulator.simulate_in_stages(steps, paths, self.seed, block):
                first_day, last_day, last_path = last_day, last_day + len(part), first_path + part.shape[2]
                elapsed = self.calendar_days_by[np.array(days[first_day:last_day]) - 1].repeat(part.shape[2])
                moves = FactorMoves(self.factors, list(part), elapsed, simulated=True)
                yield slice(first_day, last_day), slice(first_path, last_path), moves


class _IntermediateScenarios:
    """_IntermediateScenarios give a simulation's moves on days before its horizon, such as fixing dates.

    The same paths are drawn again, and only the days and risk factors that are asked for are kept.
    """

    def __init__(self, monte_carlo: MonteCarlo, paths: int) -> None:
        self._monte_carlo, self._paths = monte_carlo, paths
        self._kept: dict[int, FactorMoves] = {}

    def __call__(self, wanted: ObservationDates) -> dict[int, FactorMoves]:
        """Return the `wanted` moves by calendar days ahead, from the first trading day on."""
        whole, kept = self._monte_carlo, self._kept
        # A day on which markets are shut has the levels of the trading day before.
        trading_day = {days: int(whole.calendar_days_by.searchsorted(days, side="right")) for days in wanted}
        needed: dict[int, set[RiskFactor]] = {}
        for days, day in trading_day.items():
            if day and not (day in kept and all(factor in kept[day] for factor in wanted[days])):
                needed.setdefault(day, set(kept[day].factors if day in kept else ())).update(wanted[days])
        if days_to_draw := sorted(needed):
            rows = [[row for row, f in enumerate(whole.factors) if f in needed[day]] for day in days_to_draw]
            drawn = [np.empty((len(picked), self._paths), np.float32) for picked in rows]
            for days_in_part, paths, moves in whole.walk(days_to_draw, self._paths):
                for picked, into, piece in zip(
                    rows[days_in_part], drawn[days_in_part], moves.pieces, strict=True
                ):
                    into[:, paths] = piece[picked]
            for day, picked, piece in zip(days_to_draw, rows, drawn, strict=True):
                kept[day] = FactorMoves(tuple(whole.factors[row] for row in picked), [piece], simulated=True)
        return {days: kept[day] for days, day in trading_day.items() if day}
