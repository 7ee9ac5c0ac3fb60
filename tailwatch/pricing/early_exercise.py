"""What the right to exercise a put early is worth, in many scenarios.

In units of the option's standard deviation to expiry, that premium depends on four numbers: moneyness, the
deviation itself, carry and income. One run of finite differences gives it for every moneyness. Such runs are
made as they are needed at the nodes of a fixed lattice in the other three, shared by all options, and
interpolated. So a scenario's price never depends on which others are priced with it.
"""

from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tailwatch.pricing.curve import filled
from tailwatch.pricing.kernels import exercise_premiums, interpolate_premiums
from tailwatch.risk.arrays import Integers, Vector


class _Axis:
    """Nodes at scale * sinh(step * k): even about zero, where exercise starts to pay, then geometric."""

    def __init__(self, scale: float, step: float, first: int, last: int) -> None:
        self.scale, self.step, self.first = scale, step, first
        self.nodes = scale * np.sinh(step * np.arange(first, last + 1))

    def locate(self, values: ArrayLike) -> tuple[Integers, Vector]:
        """The node below each value, and the share of the way to the next."""
        inside = np.fmin(np.fmax(values, self.nodes[0]), self.nodes[-1])
        place = np.arcsinh(inside / self.scale) / self.step - self.first
        node = np.minimum(place.astype(np.int64), len(self.nodes) - 2)
        return node, (inside - self.nodes[node]) / np.diff(self.nodes)[node]


_AXES = (
    _Axis(0.02, 0.1, 0, 70),  # deviation: up to 11
    _Axis(0.005, 0.1, -88, 88),  # carry over the deviation: up to 16 either way
    _Axis(0.004, 0.125, -56, 56),  # income to expiry: up to 2.2 either way
)
_SHAPE = tuple(len(axis.nodes) for axis in _AXES)
_CORNERS = np.ravel_multi_index(tuple(np.transpose(list(product((0, 1), repeat=3)))), _SHAPE)
_LEAST_DEVIATION = 1e-5


def put_premium(
    log_moneyness: ArrayLike, deviation: Vector, interest: ArrayLike, income: ArrayLike
) -> Vector:
    """For a strike of 1. `interest` and `income` are the two rates times the years to expiry."""
    count, carry = len(deviation), np.subtract(interest, income)
    can_pay = (np.asarray(interest) > 0) | (carry > 0)
    if not can_pay.any():
        return np.zeros(count)
    cell, shares = np.zeros(count, np.int64), np.empty((3, count))
    for axis, values, share in zip(_AXES, (deviation, carry / deviation, income), shares, strict=True):
        node, share[:] = axis.locate(values)
        cell = cell * len(axis.nodes) + node
    cell -= (lowest := cell.min())
    rank = np.bincount(cell)  # quicker than sorting the scenarios
    used = np.flatnonzero(rank)
    rank[used] = np.arange(len(used))
    nodes, corners = np.unique(lowest + used[:, None] + _CORNERS, return_inverse=True)
    rows = np.array([_premiums_at(node) for node in nodes.tolist()])
    z = filled(np.divide(log_moneyness, deviation), count)
    premium = interpolate_premiums(rows, corners.reshape(-1, 8), rank[cell], shares, z)
    return premium * deviation * can_pay


@lru_cache(maxsize=50_000)  # 100 MB at most
def _premiums_at(node: int) -> NDArray[np.float32]:
    deviation, carry, income = (
        axis.nodes[i] for axis, i in zip(_AXES, np.unravel_index(node, _SHAPE), strict=True)
    )
    deviation = max(deviation, _LEAST_DEVIATION)
    return (exercise_premiums(deviation, income + carry * deviation, income) / deviation).astype(np.float32)
