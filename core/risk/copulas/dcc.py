"""DCC on normal scores: Q <- (1 - a - b) target + a z z' + b Q. A missing score counts as zero."""

from functools import cache

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Matrix
from tailwatch.risk.copulas.estimators import unit_diagonal
from tailwatch.risk.copulas.ranks import Indexes

_ALPHAS = np.append(0, np.geomspace(0.001, 0.2, 32))
_PERSISTENCES = 1 - np.geomspace(0.5, 0.002, 25)


@njit(cache=True, nogil=True)
def _filter(z: Matrix, pairs: Indexes, target: Matrix, alpha: float, beta: float, path: Matrix) -> float:
    """Fill `path` (pairs, dates) with correlations; return the Gaussian composite deviance."""
    total, rest = 0.0, 1 - alpha - beta
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        qx, qy, qxy = 1.0, 1.0, target[i, j]
        for t in range(z.shape[1]):
            x, y = z[i, t], z[j, t]
            rho = path[pair, t] = qxy / np.sqrt(qx * qy)
            if np.isnan(x + y):
                x, y = (0.0 if np.isnan(x) else x), (0.0 if np.isnan(y) else y)
            else:
                total += np.log(1 - rho * rho) + (x * x + y * y - 2 * rho * x * y) / (1 - rho * rho)
            qx = rest + alpha * x * x + beta * qx
            qy = rest + alpha * y * y + beta * qy
            qxy = rest * target[i, j] + alpha * x * y + beta * qxy
    return total


def fit_dcc(normal: Matrix, pairs: Indexes, target: Matrix) -> tuple[float, float, Matrix, Matrix]:
    """Climb a fixed grid. Returns alpha, beta, the (dates, pairs) path and the next day's matrix."""
    z, path = np.ascontiguousarray(normal.T), np.empty((len(pairs), len(normal)))

    def deviance(cell: tuple[int, int]) -> float:
        return _filter(z, pairs, target, _ALPHAS[cell[0]], _PERSISTENCES[cell[1]] - _ALPHAS[cell[0]], path)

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
    weights, z = alpha * beta ** np.arange(len(normal))[::-1], np.nan_to_num(z)
    return alpha, beta, path.T, unit_diagonal((1 - weights.sum()) * target + (z * weights) @ z.T)
