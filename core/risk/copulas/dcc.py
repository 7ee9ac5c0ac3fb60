"""DCC on normal scores: Q <- (1 - a - b) target + a z z' + b Q. A missing score counts as zero."""

from functools import cache

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Matrix
from tailwatch.risk.copulas.estimators import unit_diagonal
from tailwatch.risk.copulas.ranks import Indexes

_ALPHAS = np.append(0, np.geomspace(0.001, 0.2, 32))
_PERSISTENCES = 1 - np.geomspace(0.5, 0.002, 25)


@njit(cache=True, nogil=True, error_model="numpy")
def _filter(
    x: Matrix, y: Matrix, seen: Matrix, target: Matrix, alpha: float, beta: float, path: Matrix
) -> float:
    """Fill `path` with correlations; return the Gaussian composite deviance. Arrays are (dates, pairs)."""
    dates, pairs = x.shape
    qx, qy, qxy, volume, distance = (
        np.empty(pairs),
        np.empty(pairs),
        np.empty(pairs),
        np.empty(pairs),
        np.empty(pairs),
    )
    for p in range(pairs):
        qx[p], qy[p], qxy[p], volume[p], distance[p] = 1.0, 1.0, target[p], 1.0, 0.0
    total, rest = 0.0, 1 - alpha - beta
    for t in range(dates):
        # Short loops without branches, so that the compiler vectorizes them.
        for p in range(pairs):
            path[t, p] = qxy[p] / np.sqrt(qx[p] * qy[p])
        for p in range(pairs):
            a, b, rho = x[t, p], y[t, p], path[t, p]
            volume[p] *= 1 - seen[t, p] * rho * rho
            distance[p] += seen[t, p] * (a * a + b * b - 2 * rho * a * b) / (1 - rho * rho)
        for p in range(pairs):
            a, b = x[t, p], y[t, p]
            qx[p] = rest + alpha * a * a + beta * qx[p]
            qy[p] = rest + alpha * b * b + beta * qy[p]
            qxy[p] = rest * target[p] + alpha * a * b + beta * qxy[p]
        if t % 32 == 31 or t == dates - 1:
            for p in range(pairs):
                total += np.log(volume[p]) + distance[p]
                volume[p], distance[p] = 1.0, 0.0
    return total


def fit_dcc(normal: Matrix, pairs: Indexes, target: Matrix) -> tuple[float, float, Matrix, Matrix]:
    """Climb a fixed grid. Returns alpha, beta, the (dates, pairs) path and the next day's matrix."""
    (first, second), z, present = pairs.T, np.nan_to_num(normal), ~np.isnan(normal)
    x, y = z.take(first, axis=1), z.take(second, axis=1)
    seen = (present.take(first, axis=1) & present.take(second, axis=1)).astype(float)
    path, levels = np.empty(x.shape), target[first, second]

    def deviance(cell: tuple[int, int]) -> float:
        return _filter(x, y, seen, levels, _ALPHAS[cell[0]], _PERSISTENCES[cell[1]] - _ALPHAS[cell[0]], path)

    known, cell = cache(deviance), (15, 14)
    for step in (4, 2, 1):
        while True:
            around = [(cell[0] + i, cell[1] + j) for i in (0, -step, step) for j in (0, -step, step)]
            best = min(
                (c for c in around if 0 <= c[0] < len(_ALPHAS) and 0 <= c[1] < len(_PERSISTENCES)), key=known
            )
            if best == cell:
                break
            cell = best
    deviance(cell)
    alpha, beta = float(_ALPHAS[cell[0]]), float(_PERSISTENCES[cell[1]] - _ALPHAS[cell[0]])
    weights = alpha * beta ** np.arange(len(z))[::-1]
    return alpha, beta, path, unit_diagonal((1 - weights.sum()) * target + (z.T * weights) @ z)
