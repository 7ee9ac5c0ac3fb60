"""This module is the factor model's compiled simulation, in single precision, vectorised over paths.

`plain.py` beside it does the same in NumPy. Every loop covers a whole block of paths, so a path's arithmetic
never depends on how many paths, or which other series, were asked for.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy import uint64 as u64

from tailwatch.risk.factor_model.copula import DAYS_PER_DRAW, MIXING_SIZE, POOL_SIZE, TABLE_CELLS, TABLE_SCALE
from tailwatch.risk.factor_model.lags import TREND_DECAY
from tailwatch.risk.factor_model.sparse import CsrMatrix
from tailwatch.risk.marginals.influence import MAX_INFLUENCE
from tailwatch.risk.simulation.kernels import BLOCK_PATHS, Array

# The columns of `SeriesGroup.parameters`.
INTERCEPT, ALPHA, GAMMA, BETA, IN_LOGS, VARIANCE, MEAN, TREND, TREND_RESPONSE, KURTOSIS = range(10)
MAX_CORRECTED_SIGMAS = 5.0  # the Cornish-Fisher correction stops growing at this many standard deviations
MAX_VARIANCE = 1e6  # as a multiple of the window's variance; it keeps an explosive path finite

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_entry = njit(cache=True, nogil=True, **_OPTIONS)
_inner = njit(no_cpython_wrapper=True, **_OPTIONS)


class SeriesGroup(NamedTuple):
    """A SeriesGroup holds the arrays that the kernel reads to simulate some series and their components."""

    parameters: Array  # (components, 10)
    pools: Array  # (components, POOL_SIZE) the standardised residual at each entry of the copula's pool
    tables: Array  # (components, TABLE_CELLS + 1) from the copula's variate to the residual
    responses: CsrMatrix  # (components, components) slopes of the next move on the last
    component_open: Array  # (steps, components) whether each trades
    loadings: CsrMatrix  # (series, components)
    pending_moves: Array  # (series,) the move already made since each one's last close
    bounds: Array  # (series,) the largest absolute move of one day
    drifts: Array  # (steps, series)
    series_open: Array  # (steps, series) whether each trades

    def during(self, steps: slice) -> "SeriesGroup":
        """Return this group with its per-step arrays cut to `steps`."""
        by_step = {name: getattr(self, name)[steps] for name in ("component_open", "drifts", "series_open")}
        return self._replace(**by_step)


class GroupJob(NamedTuple):
    """A GroupJob says which paths and steps one kernel call simulates, and holds its state and results."""

    key: Array
    mixing: Array  # the pool of sqrt(nu / chi-square), with its first block repeated at the end
    step_numbers: Array  # (steps,) the numbers that key each step's random draws
    output_steps: Array  # the steps, counted from 0, after which the summed moves are written to `out`
    first_block: int
    path_numbers: Array  # the numbers of the paths, where they are not whole blocks; else empty
    resumes: bool  # whether one block goes on from `states` and `sums`
    states: Array  # (components, 3 * BLOCK_PATHS): variance, mean and trend
    sums: Array  # (series, 2 * BLOCK_PATHS): the move since the last close, and the total
    out: Array  # (output steps, series, paths)
    bounded: Array  # (series,) counts of the moves that the bound cut


@_entry
def pool_offsets(key: Array, block: int, step: int) -> Array:
    """Return the random offsets that one block of paths uses at one step, as (DAYS_PER_DRAW + 1,).

    All but the last are into the signed pool of past days, and the last is into the pool of chi-square
    scales. The block's path p reads the entry p places after each offset.
    """
    offsets = np.empty(DAYS_PER_DRAW + 1, np.int64)
    for draw in range(DAYS_PER_DRAW + 1):
        z = key[0]
        for word in (key[1] + u64(block), key[2] + u64(step), u64(draw)):  # SplitMix64 over the three
            z = (z ^ word) + u64(0x9E3779B97F4A7C15)
            z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
            z ^= z >> u64(31)
        offsets[draw] = (z >> u64(32)) % u64(2 * POOL_SIZE if draw < DAYS_PER_DRAW else MIXING_SIZE)
    return offsets


@_inner
def _clip(x: Any, bound: Any) -> Any:
    x = -bound if x < -bound else x
    return bound if x > bound else x


@_inner
def _sum_draws(pool: Array, offsets: Array, z: Array) -> None:
    """Set `z` to each path's sum of DAYS_PER_DRAW entries of the signed `pool`, read from the `offsets`."""
    for p in range(BLOCK_PATHS):
        z[p] = 0
    for draw in range(0, DAYS_PER_DRAW, 4):
        a, b = pool[offsets[draw] :], pool[offsets[draw + 1] :]
        c, d = pool[offsets[draw + 2] :], pool[offsets[draw + 3] :]
        for p in range(BLOCK_PATHS):
            z[p] += (a[p] + b[p]) + (c[p] + d[p])


@_inner
def _index_draws(job: Any, start: int, step: int, indices: Array, mixing: Array) -> None:
    """Fill `indices` (DAYS_PER_DRAW, paths) and `mixing` with the draws of the job's scattered paths.

    The paths' numbers must rise.
    """
    block, offsets = -1, np.zeros(DAYS_PER_DRAW + 1, np.int64)
    for p in range(BLOCK_PATHS):
        path = job.path_numbers[min(start + p, len(job.path_numbers) - 1)]
        if path // BLOCK_PATHS != block:
            block = path // BLOCK_PATHS
            offsets = pool_offsets(job.key, block, job.step_numbers[step])
        for draw in range(DAYS_PER_DRAW):
            indices[draw, p] = offsets[draw] + path % BLOCK_PATHS
        mixing[p] = job.mixing[offsets[DAYS_PER_DRAW] + path % BLOCK_PATHS]


@_inner
def _sum_indexed_draws(pool: Array, indices: Array, z: Array) -> None:
    """Set `z` to each path's sum of the signed `pool` at its `indices` (DAYS_PER_DRAW, paths)."""
    for p in range(BLOCK_PATHS):
        z[p] = 0
    for draw in range(0, DAYS_PER_DRAW, 4):
        a, b, c, d = indices[draw], indices[draw + 1], indices[draw + 2], indices[draw + 3]
        for p in range(BLOCK_PATHS):
            z[p] += (pool[a[p]] + pool[b[p]]) + (pool[c[p]] + pool[d[p]])


@_inner
def _to_residuals(kurtosis: Any, mixing: Array, table: Array, cells: Array, z: Array) -> None:
    """Turn the sums `z` in place into residuals: make them normal, scale them to t, and read the `table`."""
    n = BLOCK_PATHS
    correction, half = kurtosis / f32(24), f32(TABLE_CELLS / 2)
    for p in range(n):
        x = z[p] * f32(DAYS_PER_DRAW**-0.5)
        inner = _clip(x, f32(MAX_CORRECTED_SIGMAS))
        x = (x - correction * inner * (inner * inner - f32(3))) * mixing[p]  # Cornish-Fisher, to a normal
        position = half + half * x / (abs(x) + f32(TABLE_SCALE))
        cell = i32(position)
        cells[p], z[p] = u32(cell), position - f32(cell)
    for p in range(n):
        low = table[cells[p]]
        z[p] = low + z[p] * (table[cells[p] + u32(1)] - low)


@_inner
def _advance(params: Array, z: Array, state: Array, move: Array) -> None:
    """Write one component's move from the residuals `z`, and step its `state`: variance, mean and trend."""
    n = BLOCK_PATHS
    intercept, alpha, gamma, beta = (params[INTERCEPT], params[ALPHA], params[GAMMA], params[BETA])
    for p in range(n):
        move[p] = state[n + p] + np.sqrt(state[p]) * z[p]
    if params[IN_LOGS]:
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
    response = params[TREND_RESPONSE]
    for p in range(n):
        trend = f32(TREND_DECAY) * state[2 * n + p] + f32(1 - TREND_DECAY) * move[p]
        state[n + p], state[2 * n + p] = response * trend, trend


@_inner
def _add_row(matrix: Any, row: int, moves: Array, out: Array) -> None:
    """Add one row of a sparse matrix times `moves` (components, paths) to `out` (paths,)."""
    for entry in range(matrix.starts[row], matrix.starts[row + 1]):
        weight, move = matrix.values[entry], moves[matrix.columns[entry]]
        for p in range(BLOCK_PATHS):
            out[p] += weight * move[p]


@_inner
def _close_day(drift: Any, bound: Any, live: int, sums: Array) -> int:
    """Add the drift to one series' move since its last close, bound it, and move it into the total.

    Return how many of the first `live` paths the bound cut.
    """
    n, bounded = BLOCK_PATHS, i32(0)
    for p in range(n):
        free = sums[p] + drift
        move = _clip(free, bound)
        bounded = i32(bounded + ((move != free) & (i32(p) < i32(live))))
        sums[p] = 0
        sums[n + p] += move
    return int(bounded)


@_inner
def _reset_state(group: Any, job: Any) -> None:
    n = BLOCK_PATHS
    for c in range(len(group.parameters)):
        state, params = job.states[c], group.parameters[c]
        variance, mean, trend = params[VARIANCE], params[MEAN], params[TREND]
        for p in range(n):
            state[p], state[n + p], state[2 * n + p] = variance, mean, trend
    for i in range(len(group.pending_moves)):
        sums, pending = job.sums[i], group.pending_moves[i]
        for p in range(n):
            sums[p], sums[n + p] = pending, 0


@_entry
def simulate_group(group: Any, job: Any) -> None:
    """Simulate a SeriesGroup over a GroupJob's paths and steps, writing summed moves into `job.out`."""
    n, components, paths = BLOCK_PATHS, len(group.parameters), job.out.shape[2]
    # Each entry is followed by its negative, so that a block's draws have no mean to add to the error.
    pools = np.empty((components, 2 * POOL_SIZE + n), np.float32)
    for c in range(components):
        pool, scores = pools[c], group.pools[c]
        for draw in range(POOL_SIZE):
            pool[2 * draw], pool[2 * draw + 1] = scores[draw], -scores[draw]
        for draw in range(n):
            pool[2 * POOL_SIZE + draw] = pool[draw]
    moves, z, cells = np.empty((components, n), np.float32), np.empty(n, np.float32), np.empty(n, np.uint32)
    indices, path_mixing = np.empty((DAYS_PER_DRAW, n), np.uint32), np.empty(n, np.float32)
    for start in range(0, paths, n):
        live = min(n, paths - start)
        if not job.resumes:
            _reset_state(group, job)
        for step in range(len(job.step_numbers)):
            offsets = pool_offsets(job.key, job.first_block + start // n, job.step_numbers[step])
            mixing = job.mixing[offsets[DAYS_PER_DRAW] :]
            if len(job.path_numbers):
                _index_draws(job, start, step, indices, path_mixing)
                mixing = path_mixing
            for c in range(components):
                if not group.component_open[step, c]:
                    for p in range(n):
                        moves[c, p] = 0
                    continue
                if len(job.path_numbers):
                    _sum_indexed_draws(pools[c], indices, z)
                else:
                    _sum_draws(pools[c], offsets, z)
                _to_residuals(group.parameters[c, KURTOSIS], mixing, group.tables[c], cells, z)
                _advance(group.parameters[c], z, job.states[c], moves[c])
            for c in range(components):
                _add_row(group.responses, c, moves, job.states[c, n:])
            for i in range(len(group.pending_moves)):
                sums = job.sums[i]
                _add_row(group.loadings, i, moves, sums)
                if group.series_open[step, i]:
                    job.bounded[i] += _close_day(group.drifts[step, i], group.bounds[i], live, sums)
                for slot in range(len(job.output_steps)):
                    if job.output_steps[slot] == step:
                        out = job.out[slot, i, start:]
                        for p in range(live):
                            out[p] = sums[n + p]
