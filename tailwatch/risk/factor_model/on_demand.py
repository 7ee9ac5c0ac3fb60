"""Paths too many to keep: they look like arrays, but a series is drawn when it is read."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from tailwatch.risk.arrays import Integers
from tailwatch.risk.simulation.draws import Seed
from tailwatch.risk.simulation.kernels import Array
from tailwatch.risk.simulation.paths import Paths

if TYPE_CHECKING:
    from tailwatch.risk.factor_model.simulation import FactorSimulator

_READ_AHEAD = 64  # series are mostly read in order, and those drawn together share the factors' cost


@dataclass(frozen=True, eq=False)
class MovesOnDemand:
    """Stands for the array (series, paths) of one horizon. One thread at a time may read it."""

    simulator: FactorSimulator
    steps: int
    paths: range | Integers
    seed: Seed
    most_kept: int
    # The rows that were read last, by steps and row. The horizons of one simulation share it.
    kept: OrderedDict[tuple[int, int], Array] = field(default_factory=OrderedDict)
    tally: tuple[Integers, Integers] | None = (
        None  # takes the bounded and all moves of each series that is drawn
    )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.simulator.model.decomposition.series), len(self.paths)

    def take(self, indices: Sequence[int] | Integers, axis: int) -> Any:
        if axis == 1:
            picked = np.asarray(self.paths)[indices]
            if not len(picked):
                return np.empty((self.shape[0], 0), np.float32)
            return replace(self, paths=picked, kept=OrderedDict(), tally=None)
        taken = np.empty((len(indices), len(self.paths)), np.float32)
        for out, row in zip(taken, map(int, indices), strict=True):
            if (self.steps, row) not in self.kept:
                self._draw_from(row)
            self.kept.move_to_end((self.steps, row))
            out[:] = self.kept[self.steps, row]
        return taken

    def copy(self) -> Array:
        return np.asarray(self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        drawn = self.simulator.draw(self.simulator.series_rows, [self.steps], self.paths, self.seed)
        return np.asarray(drawn.log_returns[0], dtype)

    def _draw_from(self, first: int) -> None:
        ahead = range(first, self.shape[0])[: min(_READ_AHEAD, self.most_kept // 2)]
        rows = np.array([row for row in ahead if (self.steps, row) not in self.kept])
        drawn = self.simulator.draw(rows, [self.steps], self.paths, self.seed)
        if self.tally is not None:
            self.tally[0][rows], self.tally[1][rows] = drawn.bounded, drawn.moves
        for row, moves in zip(rows.tolist(), drawn.log_returns[0], strict=True):
            self.kept[self.steps, row] = moves.copy()
        while len(self.kept) > self.most_kept:
            self.kept.popitem(last=False)


def paths_on_demand(
    simulator: FactorSimulator, horizons: Sequence[int], paths: range, seed: Seed, most_kept: int
) -> Paths:
    """Its counts of moves fill up as the longest horizon is read."""
    tally = np.zeros_like(simulator.series_rows), np.zeros_like(simulator.series_rows)
    longest = MovesOnDemand(simulator, max(horizons), paths, seed, max(most_kept, 2), tally=tally)
    each = [
        longest if steps == longest.steps else replace(longest, steps=steps, tally=None) for steps in horizons
    ]
    return Paths(cast(Array, each), *tally)
