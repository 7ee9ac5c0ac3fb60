"""This module simulates the factor model. Any path can be drawn again, so large results need not be kept."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.arrays import Flags, Integers, Matrix, Vector
from tailwatch.risk.factor_model import kernel
from tailwatch.risk.factor_model.copula import mixing_pool
from tailwatch.risk.factor_model.kernel import GroupJob, SeriesGroup
from tailwatch.risk.factor_model.model import FactorModel
from tailwatch.risk.factor_model.sparse import CsrMatrix
from tailwatch.risk.simulation.kernels import BLOCK_PATHS, Array
from tailwatch.risk.simulation.paths import MAX_MOVES_PER_STAGE, Paths, Seed, longest_horizon, path_range

MAX_STORED_MOVES = 125_000_000  # 500 MB; beyond that, series are drawn as they are read
ROWS_AT_ONCE = 64  # the state of this many series stays in the processor's cache
_WHOLE_BLOCKS = np.empty(0, np.int64)

_READ_AHEAD = 64  # series are mostly read in order, and those drawn together share the factors' cost


@dataclass(frozen=True, eq=False)
class FactorSimulator:
    """A FactorSimulator draws paths of a fitted factor model's rows: its series, then its factors.

    A row's path depends only on the model, the seed and the path's number. Horizons count steps, which are
    the days on which any series trades. Moves are log returns or differences, summed from today's close.
    """

    model: FactorModel
    weekday: int  # the weekday of the close from which the paths start; 0 is Monday
    move_bound: float = 1.0  # the largest absolute daily log return; differences have no bound
    uses_sample_mean: bool = False  # whether each series drifts at its window's mean move

    @property
    def series_rows(self) -> Integers:
        return np.arange(len(self.model.decomposition.series))

    def with_common_random_numbers(self, other: FactorModel) -> "FactorSimulator":
        """Return a simulator of the same distribution, on common random numbers with the `other` model."""
        copula = self.model.copula.with_common_random_numbers(other.copula)
        return replace(self, model=replace(self.model, copula=copula))

    def simulate(self, horizons: Sequence[int], paths: int, seed: Seed, blocks: range | None = None) -> Paths:
        """Return every series' paths on the given `blocks` (default: all) of a simulation of `paths`.

        If the moves are too many to keep in memory, each series is drawn only when it is read.
        """
        rows, span = self.series_rows, path_range(paths, blocks)
        if len(rows) * paths * len(horizons) <= MAX_STORED_MOVES:
            return self.draw(rows, horizons, span, seed)
        return paths_on_demand(self, horizons, span, seed, MAX_STORED_MOVES // 4 // paths)

    def draw(self, rows: Integers, horizons: Sequence[int], paths: range | Integers, seed: Seed) -> Paths:
        """Return the summed moves of the given rows at each horizon, as Paths of (horizons, rows, paths).

        `paths` is a range that starts at a block's first path, or any paths' numbers in rising order.
        """
        days, output_steps = self._step_days(horizons), np.array(horizons, dtype=np.int64) - 1
        summed = np.empty((len(horizons), len(rows), len(paths)), np.float32)
        bounded, moves = np.zeros((2, len(rows)), np.int64)
        for part in _row_batches(len(rows)):
            group = self.group(rows[part], days)
            out = np.empty_like(summed[:, part]) if len(rows) > ROWS_AT_ONCE else summed
            kernel.simulate_group(group, job := self._job(group, days, output_steps, paths, seed, out))
            if out is not summed:
                summed[:, part] = out
            bounded[part], moves[part] = job.bounded, group.series_open.sum(axis=0) * len(paths)
        return Paths(summed, bounded, moves)

    def simulate_in_stages(
        self, horizons: Sequence[int], paths: int, seed: Seed, block: int
    ) -> Iterator[Array]:
        """Yield one block's summed moves as (horizons, series, paths), a few horizons at a time.

        The `horizons` must rise. Memory stays bounded however many there are.
        """
        rows, days = self.series_rows, self._step_days(horizons)
        span = path_range(paths, range(block, block + 1))
        groups = self._groups_by_steps.get(len(days)) or [
            self.group(rows[part], days) for part in _row_batches(len(rows))
        ]
        self._groups_by_steps[len(days)] = groups
        jobs = [self._job(group, days, days, span, seed, np.empty(0)) for group in groups]
        stride = max(MAX_MOVES_PER_STAGE // (len(rows) * BLOCK_PATHS), 1)
        for first in range(0, len(horizons), stride):
            ends, taken = np.array(horizons[first : first + stride]), horizons[first - 1] if first else 0
            steps, outs = slice(taken, ends[-1]), []
            for group, job in zip(groups, jobs, strict=True):
                outs.append(np.empty((len(ends), len(group.pending_moves), len(span)), np.float32))
                stage = job._replace(
                    step_numbers=job.step_numbers[steps], output_steps=ends - taken - 1, out=outs[-1]
                )
                kernel.simulate_group(group.during(steps), stage._replace(resumes=first > 0))
            yield np.concatenate(outs, axis=1)

    def group(self, rows: Integers, days: Integers) -> SeriesGroup:
        """Return the kernel's arrays to simulate `rows`, with a step on each of the calendar `days` ahead."""
        model, loadings = self.model, self.model.decomposition.loadings.take_rows(rows)
        used = np.unique(loadings.columns)
        responses = model.responses.take_rows(used)
        while len(wider := np.union1d(used, responses.columns)) > len(used):  # add the drivers of their lags
            used, responses = wider, model.responses.take_rows(wider)
        loadings = loadings.renumber_columns(used)
        weekdays = np.array([model.decomposition.components[c].history.weekdays for c in used], np.int64)
        component_open, parameters = self._is_open(days, weekdays), self._parameters[used]
        all_kinds, all_means, all_pending = self._row_parameters
        kinds, means, pending_moves = all_kinds[rows], all_means[rows], all_pending[rows]
        drifts = np.zeros((len(days), len(rows)))
        if self.uses_sample_mean:
            drifts += means
        else:  # a log return with a mean of zero would raise the expected price by half its variance
            variances = model.variances[rows] * (kinds == "price")
            drifts -= variances / 2 * _variance_growth(loadings, parameters, component_open)
        return SeriesGroup(
            parameters=parameters.astype(np.float32),
            pools=model.copula.scores[used].take(model.copula.pool, axis=1),
            tables=model.tables[used],
            responses=responses.renumber_columns(used).in_single_precision(),
            component_open=component_open,
            loadings=loadings.in_single_precision(),
            pending_moves=pending_moves.astype(np.float32),
            bounds=np.where(kinds == "difference", np.inf, self.move_bound).astype(np.float32),
            drifts=drifts.astype(np.float32),
            series_open=self._is_open(days, self._row_weekdays[rows]),
        )

    def step_numbers(self, days: Integers) -> Integers:
        """Return the number that keys the random draws of each step, given its calendar days ahead.

        A day on which only followers trade is numbered apart, so a follower changes no other series' draws.
        """
        leading = np.bitwise_or.reduce(
            [s.weekdays for s in self.model.decomposition.series if not s.follower]
        )
        counts = self._is_open(days, np.array([leading]))[:, 0]
        return np.where(counts, np.cumsum(counts), 2**32 + days)

    def _step_days(self, horizons: Sequence[int]) -> Integers:
        """Return how many calendar days ahead each step lies, up to the longest horizon."""
        ahead = np.arange(1, 7 * longest_horizon(horizons) + 1)
        trading = self._is_open(ahead, np.bitwise_or.reduce(self._row_weekdays, keepdims=True))[:, 0]
        return ahead[trading][: max(horizons)]

    def _job(
        self,
        group: SeriesGroup,
        days: Integers,
        output_steps: Integers,
        paths: range | Integers,
        seed: Seed,
        out: Array,
    ) -> GroupJob:
        return GroupJob(
            key=seed.key(),
            mixing=_wrapped_mixing(self.model.copula.nu),
            step_numbers=self.step_numbers(days),
            output_steps=output_steps,
            first_block=int(paths[0]) // BLOCK_PATHS,
            path_numbers=_WHOLE_BLOCKS if isinstance(paths, range) else paths,
            resumes=False,
            states=np.empty((len(group.parameters), 3 * BLOCK_PATHS), np.float32),
            sums=np.empty((len(group.pending_moves), 2 * BLOCK_PATHS), np.float32),
            out=out,
            bounded=np.zeros(len(group.pending_moves), np.int64),
        )

    @cached_property
    def _groups_by_steps(self) -> dict[int, list[SeriesGroup]]:
        """Return the cache of kernel arrays by number of steps, which all blocks of paths share."""
        return {}

    def _is_open(self, days: Integers, weekdays: Integers) -> Flags:
        """Return whether each weekday mask trades on each of the calendar `days` ahead, as (days, masks)."""
        return np.asarray(weekdays >> (self.weekday + days[:, None]) % 7 & 1 == 1)

    @cached_property
    def _row_weekdays(self) -> Integers:
        parts = self.model.decomposition
        factors = [component.history for component in parts.components[: parts.factor_count]]
        return np.array([one.weekdays for one in parts.series] + [one.weekdays for one in factors])

    @cached_property
    def _row_parameters(self) -> tuple[NDArray[np.str_], Vector, Vector]:
        """Return each row's kind of move, its mean move, and the move pending since its last close."""
        series, nothing = self.model.decomposition.series, np.zeros(self.model.decomposition.factor_count)
        kinds = np.array([one.kind for one in series] + ["difference"] * len(nothing))
        means = [one.moves.mean() if self.uses_sample_mean else 0.0 for one in series]
        return kinds, np.append(means, nothing), np.append(self.model.decomposition.pending_moves, nothing)

    @cached_property
    def _parameters(self) -> Matrix:
        """Return the components' parameters and starting state in the kernel's order, as (components, 10)."""
        model, parameters = self.model, []
        for part, fit, kurtosis in zip(
            model.decomposition.components, model.marginals, model.copula.kurtosis, strict=True
        ):
            own, lags = fit.dynamics, part.lags
            variance = own.intercept, own.alpha, own.gamma, own.beta, own.in_logs, own.next_sigma**2
            parameters.append((*variance, lags.next_mean, lags.trend, lags.trend_response, kurtosis))
        return np.array(parameters).reshape(len(parameters), kernel.KURTOSIS + 1)


def _variance_growth(loadings: CsrMatrix, parameters: Matrix, is_open: Flags) -> Matrix:
    """Return roughly each row's expected variance at each step over that at the first, as (steps, rows).

    The components are taken as uncorrelated, and an EGARCH variance as constant.
    """
    if len(is_open) == 1:
        return np.ones((1, len(loadings.starts) - 1))
    intercept, alpha, gamma, beta, in_logs, variance = parameters.T[: kernel.VARIANCE + 1]
    expected = [variance]
    for moves in is_open[:-1] & (in_logs == 0):
        expected.append(np.where(moves, intercept + (alpha + gamma / 2 + beta) * expected[-1], expected[-1]))
    by_row = loadings._replace(values=loadings.values**2).dot(np.array(expected).T).T
    return np.ascontiguousarray(by_row / (by_row[0] + 1e-300))


def _row_batches(rows: int) -> Iterator[slice]:
    return (slice(first, first + ROWS_AT_ONCE) for first in range(0, rows, ROWS_AT_ONCE))


@cache
def _wrapped_mixing(nu: float) -> NDArray[np.float32]:
    """Return the pool of sqrt(nu / chi-square) with its start repeated, so a block can start anywhere."""
    pool = mixing_pool(nu)
    return np.append(pool, pool[:BLOCK_PATHS])


@dataclass(frozen=True, eq=False)
class MovesOnDemand:
    """A MovesOnDemand acts as one horizon's array of moves (series, paths), but draws a row when it is read.

    Only one thread at a time may read it.
    """

    simulator: FactorSimulator
    steps: int
    paths: range | Integers
    seed: Seed
    cache_size: int
    # The rows that were read last, by steps and row. The horizons of one simulation share it.
    cached_rows: OrderedDict[tuple[int, int], Array] = field(default_factory=OrderedDict)
    # Two (series,) arrays that receive the counts of bounded moves and of all moves as series are drawn.
    move_counts: tuple[Integers, Integers] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.simulator.model.decomposition.series), len(self.paths)

    def take(self, indices: Sequence[int] | Integers, axis: int) -> Any:
        """Return the chosen series (axis 0) as an array, or the chosen paths (axis 1) still undrawn."""
        if axis == 1:
            picked = np.asarray(self.paths)[indices]
            if not len(picked):
                return np.empty((self.shape[0], 0), np.float32)
            return replace(self, paths=picked, cached_rows=OrderedDict(), move_counts=None)
        taken = np.empty((len(indices), len(self.paths)), np.float32)
        for out, row in zip(taken, map(int, indices), strict=True):
            if (self.steps, row) not in self.cached_rows:
                self._draw_from(row)
            self.cached_rows.move_to_end((self.steps, row))
            out[:] = self.cached_rows[self.steps, row]
        return taken

    def copy(self) -> Array:
        return np.asarray(self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        drawn = self.simulator.draw(self.simulator.series_rows, [self.steps], self.paths, self.seed)
        return np.asarray(drawn.log_returns[0], dtype)

    def _draw_from(self, first: int) -> None:
        ahead = range(first, self.shape[0])[: min(_READ_AHEAD, self.cache_size // 2)]
        rows = np.array([row for row in ahead if (self.steps, row) not in self.cached_rows])
        drawn = self.simulator.draw(rows, [self.steps], self.paths, self.seed)
        if self.move_counts is not None:
            self.move_counts[0][rows], self.move_counts[1][rows] = drawn.bounded_counts, drawn.move_counts
        for row, moves in zip(rows.tolist(), drawn.log_returns[0], strict=True):
            self.cached_rows[self.steps, row] = moves.copy()
        while len(self.cached_rows) > self.cache_size:
            self.cached_rows.popitem(last=False)


def paths_on_demand(
    simulator: FactorSimulator, horizons: Sequence[int], paths: range, seed: Seed, cache_size: int
) -> Paths:
    """Return Paths whose series are drawn only when read, keeping at most `cache_size` rows in memory.

    Their counts of moves are filled in as the longest horizon is read.
    """
    counts = np.zeros_like(simulator.series_rows), np.zeros_like(simulator.series_rows)
    last = MovesOnDemand(simulator, max(horizons), paths, seed, max(cache_size, 2), move_counts=counts)
    each = [
        last if steps == last.steps else replace(last, steps=steps, move_counts=None) for steps in horizons
    ]
    return Paths(cast(Array, each), *counts)
