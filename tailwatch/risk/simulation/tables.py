"""This module builds piecewise-linear tables from a copula's variate x to a residual or a chi-square scale.

Nodes are evenly spaced within each octave of 1 + 4|x|, so the bits of that float give the cell with no
search. A table is (cells, 2): an intercept and a slope in x, for x >= 0 in even rows and x < 0 in odd ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import special

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.simulation.kernels import CELLS_PER_OCTAVE, STRETCH

if TYPE_CHECKING:
    from tailwatch.risk.marginals.distributions import ResidualDistribution

SMALLEST_TAIL = 1e-10  # rarer variates are read as this one
_CHEBYSHEV_POINTS = 40


def residual_tables(
    distributions: Sequence[ResidualDistribution], nu: float | None
) -> tuple[NDArray[np.float32], float]:
    """Return tables (assets, cells, 2) of each `quantile(F(x))`, and the largest |x| that they cover.

    F is the t distribution function, or the normal one if `nu` is None.
    """
    nodes, limit = _nodes(nu)
    tail = special.ndtr(-nodes) if nu is None else special.stdtr(nu, -nodes)
    upper = np.array([distribution.upper_quantile(tail) for distribution in distributions])
    lower = np.array([distribution.quantile(tail) for distribution in distributions])
    broken = np.flatnonzero(~np.isfinite(upper - lower).all(axis=1))
    if broken.size:
        raise InputError(f"The residuals of asset {broken[0] + 1} have quantiles that are not finite.")
    return _segments(nodes, upper, lower), limit


def mixing_table(nu: float) -> tuple[NDArray[np.float32], float]:
    """Return a table (cells, 2) from a standard normal x to sqrt(nu / chi-square), and its largest |x|."""
    nodes, limit = _nodes(None)
    (tail, weights), shape = _smooth_interpolation(), nu / 2
    halves = np.append(special.gammainccinv(shape, tail), special.gammaincinv(shape, tail[::-1]))
    upper, lower = np.exp(weights @ np.log(shape / halves) / 2)
    return _segments(nodes, upper[None], lower[None])[0], limit


@cache
def _smooth_interpolation() -> tuple[Vector, Matrix]:
    """Return the normal tail probabilities of the negative Chebyshev points, and interpolation weights.

    The weights (2, nodes, points) lead from all the points to the table's positive and negative nodes. The
    chi-square's quantile is slow, but its log is so smooth in a normal score that a few points will do.
    """
    nodes, points = _nodes(None)[0], chebyshev.chebpts1(_CHEBYSHEV_POINTS)
    wanted = chebyshev.chebvander(np.array([nodes, -nodes]) / nodes[-1], len(points) - 1)
    weights = wanted @ np.linalg.inv(chebyshev.chebvander(points, len(points) - 1))
    return special.ndtr(points[: len(points) // 2] * nodes[-1]), weights


def _nodes(nu: float | None) -> tuple[Vector, float]:
    """Return a table's nodes for x >= 0, and the |x| beyond which only SMALLEST_TAIL of the variate lies."""
    limit = -float(special.ndtri(SMALLEST_TAIL) if nu is None else special.stdtrit(nu, SMALLEST_TAIL))
    octaves = 2.0 ** np.arange(int(np.log2(1 + STRETCH * limit)) + 2)
    nodes = (np.outer(octaves, 1 + np.arange(CELLS_PER_OCTAVE) / CELLS_PER_OCTAVE).ravel() - 1) / STRETCH
    # There is one spare cell, since `limit` may round up in single precision.
    return nodes[: np.searchsorted(nodes, limit) + 2], limit


def _segments(nodes: Vector, upper: Matrix, lower: Matrix) -> NDArray[np.float32]:
    """Return tables (assets, cells, 2) of intercepts and slopes, through the values at +nodes and -nodes."""
    tables = np.empty((len(upper), 2 * (len(nodes) - 1), 2), dtype=np.float32)
    for side, (x, values) in enumerate([(nodes, upper), (-nodes, lower)]):
        slope = np.diff(values) / np.diff(x)
        tables[:, side::2, 0] = values[:, :-1] - slope * x[:-1]
        tables[:, side::2, 1] = slope
    return tables
