"""Simulates any of a model's rows. The same paths can be drawn again at will, so none need be kept."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.arrays import Flags, Integers, Matrix, Vector
from tailwatch.risk.factor_model import kernel
from tailwatch.risk.factor_model.copula import mixing_deck
from tailwatch.risk.factor_model.kernel import Group, Job
from tailwatch.risk.factor_model.model import FactorModel
from tailwatch.risk.factor_model.sparse import Sparse
from tailwatch.risk.simulation.kernels import BLOCK_PATHS, Array
from tailwatch.risk.simulation.paths import VALUES_IN_A_STRIDE, Paths, Seed, longest, path_range

MAX_KEPT_MOVES = 125_000_000  # 500 MB; beyond that, series are drawn as they are read
ROWS_AT_ONCE = 64  # whose state stays in the processor's cache
_NONE_PICKED = np.empty(0, np.int64)

_READ_AHEAD = 64  # series are mostly read in order, and those drawn together share the factors' cost


@dataclass(frozen=True, eq=False)
class FactorSimulator:
    """A row's path depends on the model, the seed and the path's number alone.

    Horizons count steps: the days on which any series trades.
    """

    model: FactorModel
    weekday: int  # of the day on which the paths start; 0 is Monday
    move_bound: float = 1.0  # of a day's move in logs; differences have none
    carries_mean: bool = False  # whether each series goes on gaining its window's mean

    @property
    def series_rows(self) -> Integers:
        return np.arange(len(self.model.decomposition.series))

    def dealt_like(self, other: FactorModel) -> "FactorSimulator":
        """The same distribution, on paths as near as can be to those that the other has for the same seed."""
        return replace(self, model=replace(self.model, copula=self.model.copula.dealt_like(other.copula)))

    def simulate(self, horizons: Sequence[int], paths: int, seed: Seed, blocks: range | None = None) -> Paths:
        """Every series, on the given `blocks` (default: all) of a simulation of `paths`."""
        rows, span = self.series_rows, path_range(paths, blocks)
        if len(rows) * paths * len(horizons) <= MAX_KEPT_MOVES:
            return self.draw(rows, horizons, span, seed)
        return paths_on_demand(self, horizons, span, seed, MAX_KEPT_MOVES // 4 // paths)

    def draw(self, rows: Integers, horizons: Sequence[int], paths: range | Integers, seed: Seed) -> Paths:
        """`paths` is a range that starts with a block, or any paths' numbers in rising order."""
        days, kept = self._days(horizons), np.array(horizons, dtype=np.int64) - 1
        summed = np.empty((len(horizons), len(rows), len(paths)), np.float32)
        bounded, moves = np.zeros((2, len(rows)), np.int64)
        for part in _parts(len(rows)):
            group = self.group(rows[part], days)
            out = np.empty_like(summed[:, part]) if len(rows) > ROWS_AT_ONCE else summed
            kernel.run_group(group, job := self._job(group, days, kept, paths, seed, out))
            if out is not summed:
                summed[:, part] = out
            bounded[part], moves[part] = job.hits, group.series_open.sum(axis=0) * len(paths)
        return Paths(summed, bounded, moves)

    def walk(self, horizons: Sequence[int], paths: int, seed: Seed, block: int) -> Iterator[Array]:
        """One block of every series at any number of rising horizons, a few at a time to bound memory."""
        rows, days, span = self.series_rows, self._days(horizons), path_range(paths, range(block, block + 1))
        groups = self._walked.get(len(days)) or [self.group(rows[part], days) for part in _parts(len(rows))]
        self._walked[len(days)] = groups
        jobs = [self._job(group, days, days, span, seed, np.empty(0)) for group in groups]
        stride = max(VALUES_IN_A_STRIDE // (len(rows) * BLOCK_PATHS), 1)
        for first in range(0, len(horizons), stride):
            ends, taken = np.array(horizons[first : first + stride]), horizons[first - 1] if first else 0
            steps, outs = slice(taken, ends[-1]), []
            for group, job in zip(groups, jobs, strict=True):
                outs.append(np.empty((len(ends), len(group.owed), len(span)), np.float32))
                stage = job._replace(numbers=job.numbers[steps], kept=ends - taken - 1, out=outs[-1])
                kernel.run_group(group.during(steps), stage._replace(resumes=first > 0))
            yield np.concatenate(outs, axis=1)

    def group(self, rows: Integers, days: Integers) -> Group:
        """What the kernel needs to move these rows on these calendar days ahead."""
        model, loadings = self.model, self.model.decomposition.loadings.of_rows(rows)
        used = np.unique(loadings.columns)
        while len(wider := np.union1d(used, (responses := model.responses.of_rows(used)).columns)) > len(
            used
        ):
            used = wider
        loadings = loadings.among(used)
        weekdays = np.array([model.decomposition.components[c].track.weekdays for c in used], np.int64)
        component_open, terms = self._open(days, weekdays), self._terms[used]
        all_kinds, all_means, all_owed = self._row_terms
        kinds, means, owed = all_kinds[rows], all_means[rows], all_owed[rows]
        drifts = np.zeros((len(days), len(rows)))
        if self.carries_mean:
            drifts += means
        else:  # a log with no drift would give a price half its variance as a gain
            variances = model.variances[rows] * (kinds == "price")
            drifts -= variances / 2 * _variance_growth(loadings, terms, component_open)
        return Group(
            terms=terms.astype(np.float32),
            decks=model.copula.scores[used].take(model.copula.deck, axis=1),
            tables=model.tables[used],
            responses=responses.among(used).in_single_precision(),
            component_open=component_open,
            loadings=loadings.in_single_precision(),
            owed=owed.astype(np.float32),
            bounds=np.where(kinds == "difference", np.inf, self.move_bound).astype(np.float32),
            drifts=drifts.astype(np.float32),
            series_open=self._open(days, self._row_weekdays[rows]),
        )

    def step_numbers(self, days: Integers) -> Integers:
        """What keys each step's draws. A day on which only a follower trades takes no leader's number."""
        leading = np.bitwise_or.reduce(
            [s.weekdays for s in self.model.decomposition.series if not s.follower]
        )
        counts = self._open(days, np.array([leading]))[:, 0]
        return np.where(counts, np.cumsum(counts), 2**32 + days)

    def _days(self, horizons: Sequence[int]) -> Integers:
        """The calendar days ahead of each step."""
        ahead = np.arange(1, 7 * longest(horizons) + 1)
        trading = self._open(ahead, np.bitwise_or.reduce(self._row_weekdays, keepdims=True))[:, 0]
        return ahead[trading][: max(horizons)]

    def _job(
        self, group: Group, days: Integers, kept: Integers, paths: range | Integers, seed: Seed, out: Array
    ) -> Job:
        return Job(
            key=seed.key(),
            mixing=_wrapped_mixing(self.model.copula.nu),
            numbers=self.step_numbers(days),
            kept=kept,
            first_block=int(paths[0]) // BLOCK_PATHS,
            picked=_NONE_PICKED if isinstance(paths, range) else paths,
            resumes=False,
            states=np.empty((len(group.terms), 3 * BLOCK_PATHS), np.float32),
            sums=np.empty((len(group.owed), 2 * BLOCK_PATHS), np.float32),
            out=out,
            hits=np.zeros(len(group.owed), np.int64),
        )

    @cached_property
    def _walked(self) -> dict[int, list[Group]]:
        """By the number of steps, since every block of a walk needs the same."""
        return {}

    def _open(self, days: Integers, weekdays: Integers) -> Flags:
        return np.asarray(weekdays >> (self.weekday + days[:, None]) % 7 & 1 == 1)

    @cached_property
    def _row_weekdays(self) -> Integers:
        parts = self.model.decomposition
        factors = [component.track for component in parts.components[: parts.factors]]
        return np.array([one.weekdays for one in parts.series] + [one.weekdays for one in factors])

    @cached_property
    def _row_terms(self) -> tuple[NDArray[np.str_], Vector, Vector]:
        """Each row's kind, mean and what it is owed."""
        series, nothing = self.model.decomposition.series, np.zeros(self.model.decomposition.factors)
        kinds = np.array([one.kind for one in series] + ["difference"] * len(nothing))
        means = [one.moves.mean() if self.carries_mean else 0.0 for one in series]
        return kinds, np.append(means, nothing), np.append(self.model.decomposition.owed, nothing)

    @cached_property
    def _terms(self) -> Matrix:
        model, terms = self.model, []
        for part, fit, kurtosis in zip(
            model.decomposition.components, model.marginals, model.copula.kurtosis, strict=True
        ):
            own, lags = fit.dynamics, part.lags
            variance = own.intercept, own.alpha, own.gamma, own.beta, own.in_logs, own.next_sigma**2
            terms.append((*variance, lags.next_mean, lags.trend, lags.trend_response, kurtosis))
        return np.array(terms).reshape(len(terms), kernel.KURTOSIS + 1)


def _variance_growth(loadings: Sparse, terms: Matrix, is_open: Flags) -> Matrix:
    """(steps, rows): roughly, the variance expected of each step over that of the first."""
    if len(is_open) == 1:
        return np.ones((1, len(loadings.starts) - 1))
    intercept, alpha, gamma, beta, in_logs, variance = terms.T[: kernel.VARIANCE + 1]
    expected = [variance]
    for moves in is_open[:-1] & (in_logs == 0):
        expected.append(np.where(moves, intercept + (alpha + gamma / 2 + beta) * expected[-1], expected[-1]))
    by_row = loadings._replace(values=loadings.values**2).times(np.array(expected).T).T
    return np.ascontiguousarray(by_row / (by_row[0] + 1e-300))


def _parts(rows: int) -> Iterator[slice]:
    return (slice(first, first + ROWS_AT_ONCE) for first in range(0, rows, ROWS_AT_ONCE))


@cache
def _wrapped_mixing(nu: float) -> NDArray[np.float32]:
    deck = mixing_deck(nu)
    return np.append(deck, deck[:BLOCK_PATHS])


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
