"""This module has the compiled loops over one block of paths, in single precision, vectorised over paths.

They share one file because numba's cache misses a change in a callee elsewhere. Every loop covers a whole
block, so a path's arithmetic never depends on how many paths were asked for. The logarithm, sine and
exponential are polynomials (Moshier's Cephes coefficients) because calls to libm would not vectorise.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from tailwatch.risk.simulation.model import LOG_VARIANCE_RANGE

Array = NDArray[Any]

BLOCK_PATHS = 1000
CELL_BITS = 7
CELLS_PER_OCTAVE = 1 << CELL_BITS
STRETCH = 4  # narrows a quantile table's central cells, where an empirical distribution has its kinks
TILE = 4  # the correlation product works on this many assets at once
LARGEST_LOG_RETURN = 80.0  # exp of more overflows single precision
_LOG_VARIANCE_FLOOR, _LOG_VARIANCE_CAP = LOG_VARIANCE_RANGE
_ONE_BITS = 0x3F800000

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_entry = njit(cache=True, nogil=True, **_OPTIONS)
_inner = njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


@_inner
def _clip(x: Any, low: Any, high: Any) -> Any:
    x = low if x < low else x
    return high if x > high else x


@_inner
def _exp_parts(x: Any) -> tuple[Any, Any]:
    """Return (s, t) such that exp(x) = s * (1 + t), where s is a power of two."""
    x = _clip(x, f32(-LARGEST_LOG_RETURN), f32(LARGEST_LOG_RETURN))
    k = np.floor(x * f32(1.44269504) + f32(0.5))
    r = x - k * f32(0.693359375) + k * f32(2.12194440e-4)
    t = (f32(1.9875691500e-4) * r + f32(1.3981999507e-3)) * r + f32(8.3334519073e-3)
    t = ((t * r + f32(4.1665795894e-2)) * r + f32(1.6666665459e-1)) * r + f32(0.5)
    return i32((i32(k) + 127) << 23).view(f32), t * r * r + r


@_inner
def _expm1(x: Any) -> Any:
    scale, rest = _exp_parts(x)
    return scale * rest + (scale - f32(1))


@_inner
def _log(x: Any) -> Any:
    bits = f32(x).view(i32)
    exponent = i32(i32(bits - 0x3F3504F3) >> 23)  # leaves a mantissa between sqrt(1/2) and sqrt(2)
    m = i32(bits - (exponent << 23)).view(f32)
    s = (m - f32(1)) / (m + f32(1))
    q = s * s
    series = (((f32(2 / 9) * q + f32(2 / 7)) * q + f32(2 / 5)) * q + f32(2 / 3)) * q + f32(2)
    return s * series + f32(exponent) * f32(0.69314718056)


@_entry
def seed_lanes(key: Array, block: int, lanes: Array) -> None:
    """Fill `lanes` with an SFC64 generator's state for each path of a block, from the key and its number.

    `lanes` holds all paths' words a, then b, then c, and last the counter that they share.
    """
    for word in range(3):
        for p in range(BLOCK_PATHS):
            z = key[word] + u64(block * BLOCK_PATHS + p) * u64(0x9E3779B97F4A7C15)  # SplitMix64
            z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
            lanes[word * BLOCK_PATHS + p] = z ^ (z >> u64(31))
    lanes[3 * BLOCK_PATHS] = 1


@_entry
def next_words(lanes: Array, words: Array) -> None:
    """Advance each path's SFC64 generator (Doty-Humphrey), and write its 64 random bits into `words`.

    `words` (2 * BLOCK_PATHS,) takes all the high halves, then all the low halves.
    """
    counter = lanes[3 * BLOCK_PATHS]
    lanes[3 * BLOCK_PATHS] = counter + u64(1)
    for p in range(BLOCK_PATHS):
        a, b, c = lanes[p], lanes[BLOCK_PATHS + p], lanes[2 * BLOCK_PATHS + p]
        out = a + b + counter
        lanes[p] = b ^ (b >> u64(11))
        lanes[BLOCK_PATHS + p] = c + (c << u64(3))
        lanes[2 * BLOCK_PATHS + p] = ((c << u64(24)) | (c >> u64(40))) + out
        words[p] = u32(out >> u64(32))
        words[BLOCK_PATHS + p] = u32(out)


@_entry
def normal_pair(words: Array, out: Array) -> None:
    """Turn each path's 64 random bits in `words` into two standard normals in `out`, by Box-Muller.

    Both arrays are (2 * BLOCK_PATHS,). The radius has 40 bits, which reach 7.5; the angle has 24.
    """
    for p in range(BLOCK_PATHS):
        high, low = words[p], words[BLOCK_PATHS + p]
        fine = f32(i32(((high & 1) << 8) | (low >> 24))) + f32(0.5)
        uniform = f32(i32(high >> 1)) * f32(2.0**-31) + fine * f32(2.0**-40)
        radius = np.sqrt(abs(f32(2) * _log(uniform)))
        x = (f32(i32(low & 0x3FFFFF)) - f32(2**21 - 0.5)) * f32(np.pi / 2**23)  # within +-pi/4
        q = x * x
        sin = ((f32(-1.9515295891e-4) * q + f32(8.3321608736e-3)) * q - f32(1.6666654611e-1)) * q * x + x
        cos = (f32(2.443315711809948e-5) * q - f32(1.388731625493765e-3)) * q + f32(4.166664568298827e-2)
        cos = (cos * q - f32(0.5)) * q + f32(1)
        radius = -radius if low & 0x400000 else radius  # two bits choose the quarter of the circle
        swap = low & 0x800000
        out[p] = radius * (sin if swap else cos)
        out[BLOCK_PATHS + p] = radius * (cos if swap else sin)


@_inner
def _correlate(factor: Array, first: int, normals: Array, out: Array) -> None:
    """Write to `out` rows `first` to `first + 3` of the lower-triangular `factor` times the normals."""
    n = BLOCK_PATHS
    for p in range(TILE * n):
        out[p] = 0
    for j in range(0, first + TILE, TILE):
        x = normals[j * n :]
        a0, a1, a2, a3 = _four(factor, first, j)
        b0, b1, b2, b3 = _four(factor, first + 1, j)
        c0, c1, c2, c3 = _four(factor, first + 2, j)
        d0, d1, d2, d3 = _four(factor, first + 3, j)
        for p in range(n):
            x0, x1, x2, x3 = x[p], x[n + p], x[2 * n + p], x[3 * n + p]
            out[p] = out[p] + a0 * x0 + a1 * x1 + a2 * x2 + a3 * x3
            out[n + p] = out[n + p] + b0 * x0 + b1 * x1 + b2 * x2 + b3 * x3
            out[2 * n + p] = out[2 * n + p] + c0 * x0 + c1 * x1 + c2 * x2 + c3 * x3
            out[3 * n + p] = out[3 * n + p] + d0 * x0 + d1 * x1 + d2 * x2 + d3 * x3


@_inner
def _four(matrix: Array, i: int, j: int) -> tuple[Any, Any, Any, Any]:
    return matrix[i, j], matrix[i, j + 1], matrix[i, j + 2], matrix[i, j + 3]


@_entry
def look_up(table: Array, limit: Any, x: Array, scale: Array, cells: Array, out: Array) -> None:
    """Write to `out` a piecewise-linear `table` (cells, 2) at each path's `x * scale`, held within `limit`.

    Each row of the table is an intercept and a slope. The cells are found in a loop of their own, which can
    then be vectorised.
    """
    for p in range(BLOCK_PATHS):
        value = _clip(x[p] * scale[p], -limit, limit)
        cell = u32(f32(f32(STRETCH) * abs(value) + f32(1)).view(i32) - _ONE_BITS) >> (23 - CELL_BITS)
        cells[p] = 2 * cell + (value < 0)
        out[p] = value
    for p in range(BLOCK_PATHS):
        out[p] = table[cells[p], 0] + table[cells[p], 1] * out[p]


@_inner
def _advance(params: Array, bound: Any, z: Array, state: Array, live: int) -> int:
    """Move one asset one step on the residuals `z`, and return how many of the `live` paths the bound cut.

    `state` holds all paths' summed returns, then their means, then their variances (logs under EGARCH).
    """
    n = BLOCK_PATHS
    mu, phi, intercept = params[0], params[1], params[2]
    alpha, gamma, beta = params[3], params[4], params[5]
    in_logs, hits = params[8], i32(0)
    if in_logs:
        for p in range(n):
            mean, level = state[n + p], state[2 * n + p]
            scale, rest = _exp_parts(f32(0.5) * level)
            sigma = scale * rest + scale
            free = mean + sigma * z[p]
            move = _clip(free, -bound, bound)
            hits = i32(hits + ((move != free) & (i32(p) < i32(live))))
            shock = z[p] + (move - free) / sigma
            level = intercept + alpha * (abs(shock) - f32(0.7978845608)) + gamma * shock + beta * level
            state[p] += move
            state[n + p] = mu + phi * move
            state[2 * n + p] = _clip(level, f32(_LOG_VARIANCE_FLOOR), f32(_LOG_VARIANCE_CAP))
    else:
        for p in range(n):
            mean, variance = state[n + p], state[2 * n + p]
            free = mean + np.sqrt(variance) * z[p]
            move = _clip(free, -bound, bound)
            hits = i32(hits + ((move != free) & (i32(p) < i32(live))))
            shock = move - mean
            reaction = alpha + gamma if shock < 0 else alpha
            variance = intercept + reaction * shock * shock + beta * variance
            state[p] += move
            state[n + p] = mu + phi * move
            state[2 * n + p] = f32(0) if variance < 0 else variance
    return int(hits)


@_entry
def simulate_path_blocks(compiled: Any, job: Any, work: Any) -> None:
    """Simulate a KernelModel over a PathJob's blocks, writing summed log returns into `job.log_returns`.

    `work` holds scratch arrays, and the state from which a later call can go on.
    """
    n, assets = BLOCK_PATHS, len(compiled.parameters)
    dates, paths = compiled.history.shape[1], job.log_returns.shape[2]
    lanes, words, normals, mixed, ones, mixing, z, cells, states = work
    for start in range(0, paths, n):
        live = min(n, paths - start)
        if not job.resumes:
            seed_lanes(job.key, job.first_block + start // n, lanes)
            for i in range(assets):
                state, mean, variance = states[i], compiled.parameters[i, 6], compiled.parameters[i, 7]
                for p in range(n):
                    state[p], state[n + p], state[2 * n + p] = 0, mean, variance
        for step in range(len(job.active)):
            if dates:
                next_words(lanes, words)
            for row in range(0, compiled.normal_rows, 2):
                next_words(lanes, words)
                normal_pair(words, normals[row * n :])
            if len(compiled.mixing):
                look_up(compiled.mixing, compiled.mixing_limit, normals[assets * n :], ones, cells, mixing)
            for i in range(assets):
                if len(compiled.cholesky) and i % TILE == 0:
                    _correlate(compiled.cholesky[job.cholesky_of_step[step]], i, normals, mixed)
                state = states[i]
                if job.active[step, i]:
                    if dates:
                        past = compiled.history[i]
                        for p in range(n):
                            z[p] = past[(u64(words[p]) * u64(dates)) >> u64(32)]
                    else:
                        x = mixed[i % TILE * n :] if len(compiled.cholesky) else normals[i * n :]
                        look_up(compiled.tables[i], compiled.limit, x, mixing, cells, z)
                    job.bounded[i] += _advance(compiled.parameters[i], compiled.bound[i], z, state, live)
                for slot in range(len(job.horizons)):
                    if job.horizons[slot] == step + 1:
                        kept = job.log_returns[slot, i, start:]
                        for p in range(live):
                            kept[p] = state[p]


@_entry
def to_simple_returns(moves: Array, in_logs: Array) -> None:
    """Turn the rows of `moves` (series, scenarios) flagged `in_logs` into simple returns, in place."""
    for i in range(len(moves)):
        if in_logs[i]:
            row = moves[i]
            for p in range(len(row)):
                row[p] = _expm1(row[p])


@_entry
def add_weighted_positions(returns: Array, weights: Array, total: Array) -> None:
    """Add the weighted `returns` (positions, scenarios) to the portfolio's `total` (scenarios,).

    The rows of short positions are negated in place, so each row ends as P&L per unit of absolute size.
    """
    for i in range(len(returns)):
        row, size = returns[i], abs(weights[i])
        direction = f32(-1) if weights[i] < 0 else f32(1)
        for p in range(len(row)):
            row[p] *= direction
            total[p] += size * row[p]
