"""The compiled simulation of a group of series, in single precision, with paths as the vector axis.

`plain.py` says the same in NumPy. Every loop covers a whole block, so a path's arithmetic never depends on
how many paths, or which other series, were asked for.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy import uint64 as u64

from tailwatch.risk.factor_model.copula import CARDS, HAND, MIXING_CARDS, TABLE_BEND, TABLE_CELLS
from tailwatch.risk.factor_model.lags import TREND_DECAY
from tailwatch.risk.factor_model.sparse import Sparse
from tailwatch.risk.marginals.influence import MAX_INFLUENCE
from tailwatch.risk.simulation.kernels import BLOCK_PATHS, Array

# The columns of `Group.terms`.
INTERCEPT, ALPHA, GAMMA, BETA, IN_LOGS, VARIANCE, MEAN, TREND, TREND_RESPONSE, KURTOSIS = range(10)
MAX_SUM = 5.0  # standard deviations of a hand's sum, up to which its kurtosis is corrected
MAX_VARIANCE = 1e6  # times the window's, which keeps an explosive path finite

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_entry = njit(cache=True, nogil=True, **_OPTIONS)
_inner = njit(no_cpython_wrapper=True, **_OPTIONS)


class Group(NamedTuple):
    """Some series, and the components that they need."""

    terms: Array  # (components, 10)
    decks: Array  # (components, CARDS) scores
    tables: Array  # (components, TABLE_CELLS + 1)
    responses: Sparse  # (components, components)
    component_open: Array  # (steps, components)
    loadings: Sparse  # (series, components)
    owed: Array  # (series,)
    bounds: Array  # (series,) of a day's move
    drifts: Array  # (steps, series)
    series_open: Array  # (steps, series)

    def during(self, steps: slice) -> "Group":
        by_step = {name: getattr(self, name)[steps] for name in ("component_open", "drifts", "series_open")}
        return self._replace(**by_step)


class Job(NamedTuple):
    """One call's request, and the arrays that take its results."""

    key: Array
    mixing: Array  # the mixing deck, with its first block repeated at the end
    numbers: Array  # (steps,) that key each step's draws
    kept: Array  # the steps after which the sums are wanted
    first_block: int
    picked: Array  # the numbers of the paths, where they are not whole blocks; else empty
    resumes: bool  # whether one block goes on from `states` and `sums`
    states: Array  # (components, 3 * BLOCK_PATHS): variance, mean and trend
    sums: Array  # (series, 2 * BLOCK_PATHS): the move since the last close, and the total
    out: Array  # (kept, series, paths)
    hits: Array  # (series,) moves that the bound cut


@_entry
def cuts(key: Array, block: int, step: int) -> Array:
    """Where each card of a hand, then the mixing deck, is cut. Path p takes the p-th card from each cut."""
    places = np.empty(HAND + 1, np.int64)
    for card in range(HAND + 1):
        z = key[0]
        for word in (key[1] + u64(block), key[2] + u64(step), u64(card)):  # SplitMix64 over the three
            z = (z ^ word) + u64(0x9E3779B97F4A7C15)
            z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
            z ^= z >> u64(31)
        places[card] = (z >> u64(32)) % u64(2 * CARDS if card < HAND else MIXING_CARDS)
    return places


@_inner
def _clip(x: Any, bound: Any) -> Any:
    x = -bound if x < -bound else x
    return bound if x > bound else x


@_inner
def _deal(deck: Array, places: Array, z: Array) -> None:
    for p in range(BLOCK_PATHS):
        z[p] = 0
    for card in range(0, HAND, 4):
        a, b = deck[places[card] :], deck[places[card + 1] :]
        c, d = deck[places[card + 2] :], deck[places[card + 3] :]
        for p in range(BLOCK_PATHS):
            z[p] += (a[p] + b[p]) + (c[p] + d[p])


@_inner
def _pick(job: Any, start: int, step: int, hands: Array, mixing: Array) -> None:
    """The cards of scattered paths, which are in rising order."""
    block, places = -1, np.zeros(HAND + 1, np.int64)
    for p in range(BLOCK_PATHS):
        path = job.picked[min(start + p, len(job.picked) - 1)]
        if path // BLOCK_PATHS != block:
            block = path // BLOCK_PATHS
            places = cuts(job.key, block, job.numbers[step])
        for card in range(HAND):
            hands[card, p] = places[card] + path % BLOCK_PATHS
        mixing[p] = job.mixing[places[HAND] + path % BLOCK_PATHS]


@_inner
def _deal_picked(deck: Array, hands: Array, z: Array) -> None:
    for p in range(BLOCK_PATHS):
        z[p] = 0
    for card in range(0, HAND, 4):
        a, b, c, d = hands[card], hands[card + 1], hands[card + 2], hands[card + 3]
        for p in range(BLOCK_PATHS):
            z[p] += (deck[a[p]] + deck[b[p]]) + (deck[c[p]] + deck[d[p]])


@_inner
def _to_residuals(kurtosis: Any, mixing: Array, table: Array, cells: Array, z: Array) -> None:
    n = BLOCK_PATHS
    bend, half = kurtosis / f32(24), f32(TABLE_CELLS / 2)
    for p in range(n):
        x = z[p] * f32(HAND**-0.5)
        inner = _clip(x, f32(MAX_SUM))
        x = (x - bend * inner * (inner * inner - f32(3))) * mixing[p]  # Cornish-Fisher, to a normal
        position = half + half * x / (abs(x) + f32(TABLE_BEND))
        cell = i32(position)
        cells[p], z[p] = u32(cell), position - f32(cell)
    for p in range(n):
        low = table[cells[p]]
        z[p] = low + z[p] * (table[cells[p] + u32(1)] - low)


@_inner
def _advance(terms: Array, z: Array, state: Array, move: Array) -> None:
    n = BLOCK_PATHS
    intercept, alpha, gamma, beta = terms[INTERCEPT], terms[ALPHA], terms[GAMMA], terms[BETA]
    for p in range(n):
        move[p] = state[n + p] + np.sqrt(state[p]) * z[p]
    if terms[IN_LOGS]:
        for p in range(n):
            shock = _clip(z[p], f32(MAX_INFLUENCE))
            news = alpha * (abs(shock) - f32(0.7978845608)) + gamma * shock
            state[p] = min(np.exp(intercept + news + beta * np.log(state[p])), f32(MAX_VARIANCE))
    else:
        for p in range(n):
            shock = _clip(z[p], f32(MAX_INFLUENCE))
            reaction = alpha + gamma if shock < 0 else alpha
            variance = abs(intercept + (reaction * shock * shock + beta) * state[p])
            state[p] = f32(MAX_VARIANCE) if variance > f32(MAX_VARIANCE) else variance
    response = terms[TREND_RESPONSE]
    for p in range(n):
        trend = f32(TREND_DECAY) * state[2 * n + p] + f32(1 - TREND_DECAY) * move[p]
        state[n + p], state[2 * n + p] = response * trend, trend


@_inner
def _add_row(matrix: Any, row: int, moves: Array, out: Array) -> None:
    for entry in range(matrix.starts[row], matrix.starts[row + 1]):
        weight, move = matrix.values[entry], moves[matrix.columns[entry]]
        for p in range(BLOCK_PATHS):
            out[p] += weight * move[p]


@_inner
def _close(drift: Any, bound: Any, live: int, sums: Array) -> int:
    """Returns how many moves the bound cut."""
    n, hits = BLOCK_PATHS, i32(0)
    for p in range(n):
        free = sums[p] + drift
        move = _clip(free, bound)
        hits = i32(hits + ((move != free) & (i32(p) < i32(live))))
        sums[p] = 0
        sums[n + p] += move
    return int(hits)


@_inner
def _start(group: Any, job: Any) -> None:
    n = BLOCK_PATHS
    for c in range(len(group.terms)):
        state, terms = job.states[c], group.terms[c]
        variance, mean, trend = terms[VARIANCE], terms[MEAN], terms[TREND]
        for p in range(n):
            state[p], state[n + p], state[2 * n + p] = variance, mean, trend
    for i in range(len(group.owed)):
        sums, owed = job.sums[i], group.owed[i]
        for p in range(n):
            sums[p], sums[n + p] = owed, 0


@_entry
def run_group(group: Any, job: Any) -> None:
    n, components, paths = BLOCK_PATHS, len(group.terms), job.out.shape[2]
    # Each card is followed by its negative, so that a block's run of cards has no mean to add to the error.
    decks = np.empty((components, 2 * CARDS + n), np.float32)
    for c in range(components):
        deck, scores = decks[c], group.decks[c]
        for card in range(CARDS):
            deck[2 * card], deck[2 * card + 1] = scores[card], -scores[card]
        for card in range(n):
            deck[2 * CARDS + card] = deck[card]
    moves, z, cells = np.empty((components, n), np.float32), np.empty(n, np.float32), np.empty(n, np.uint32)
    hands, picked_mixing = np.empty((HAND, n), np.uint32), np.empty(n, np.float32)
    for start in range(0, paths, n):
        live = min(n, paths - start)
        if not job.resumes:
            _start(group, job)
        for step in range(len(job.numbers)):
            places = cuts(job.key, job.first_block + start // n, job.numbers[step])
            mixing = job.mixing[places[HAND] :]
            if len(job.picked):
                _pick(job, start, step, hands, picked_mixing)
                mixing = picked_mixing
            for c in range(components):
                if not group.component_open[step, c]:
                    for p in range(n):
                        moves[c, p] = 0
                    continue
                if len(job.picked):
                    _deal_picked(decks[c], hands, z)
                else:
                    _deal(decks[c], places, z)
                _to_residuals(group.terms[c, KURTOSIS], mixing, group.tables[c], cells, z)
                _advance(group.terms[c], z, job.states[c], moves[c])
            for c in range(components):
                _add_row(group.responses, c, moves, job.states[c, n:])
            for i in range(len(group.owed)):
                sums = job.sums[i]
                _add_row(group.loadings, i, moves, sums)
                if group.series_open[step, i]:
                    job.hits[i] += _close(group.drifts[step, i], group.bounds[i], live, sums)
                for slot in range(len(job.kept)):
                    if job.kept[slot] == step:
                        out = job.out[slot, i, start:]
                        for p in range(live):
                            out[p] = sums[n + p]
