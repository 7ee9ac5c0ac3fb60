"""This module discounts payments on a curve of interest rates, in one or many scenarios."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.pricing.kernels import TAYLOR_TERMS, discounted_sum, expanded_sum
from tailwatch.risk.arrays import Integers, Matrix, Vector

_LONGEST_PIECE = 5  # years
_FACTORIALS = np.cumprod([1.0, *range(1, TAYLOR_TERMS)])


@dataclass(frozen=True, eq=False)
class ZeroCurve:
    """This class holds a curve of zero rates in each of one or many scenarios, as decimals a year.

    Log discount factors are linear in time between the nodes, and zero rates are flat beyond the ends.
    """

    times: Vector  # (nodes,) in years, rising
    rates: Matrix  # (nodes, scenarios): zero rates, continuously compounded
    today: Vector | None = None  # (nodes,): the rates from which the scenarios have moved
    _pieces: list[tuple[Vector, Matrix, Matrix]] = field(default_factory=list, repr=False)

    def zero_rate(self, years: float) -> Vector:
        """Return the continuously compounded zero rate to `years`, as (scenarios,)."""
        years = max(years, self.times[0])
        ((before, after),), ((on_before, on_after),) = self._weights(np.array([years]))
        return on_before / years * self.rates[before] + on_after / years * self.rates[after]

    def discount(self, years: float) -> Vector:
        """Return the discount factor to `years`, as (scenarios,)."""
        return np.exp(-years * self.zero_rate(years))

    def present_value(
        self, times: Vector, amounts: Vector, spread: ArrayLike = 0.0, spread_times: Vector | None = None
    ) -> Vector:
        """Return the present value (scenarios,) of `amounts` that are due at `times`, in years.

        The `spread`, one number or one for each scenario, is added to the zero rate. If `spread_times` are
        given, it applies to each payment for that many years instead.
        """
        nodes, weights = self._weights(times)
        weights = np.column_stack([weights, times if spread_times is None else spread_times])
        count = max(self.rates.shape[1], np.size(spread))
        return discounted_sum(
            broadcast_contiguous(self.rates, len(self.times), count),
            broadcast_contiguous(spread, count),
            nodes,
            weights,
            amounts,
        )

    def present_value_by_expansion(self, times: Vector, amounts: Vector) -> Vector:
        """Return the present value (scenarios,) of `amounts` due at rising `times`, by a fast Taylor series.

        The exponentials are shared by all that is valued on this curve. On a piece of the curve, a scenario
        multiplies the discount factor at a distance d from the middle by change * exp(slope * d). So the
        payments on a piece enter only through their moments in d. The series is cut where it is exact to
        1e-12 for forward rates that move by 10 points, and to 1e-6 for 40.
        """
        if self.today is None or self.rates.shape[1] == 1 or not len(times):
            return self.present_value(times, amounts)
        edges, changes, slopes = self._pieces_until(times[-1])
        nodes, weights = self._weights(times)
        worth = amounts * np.exp(-(weights * self.today[nodes]).sum(axis=1))
        piece = np.maximum(edges.searchsorted(times), 1) - 1
        distance = times - (edges[piece] + edges[piece + 1]) / 2
        firsts = np.flatnonzero(np.diff(piece, prepend=-1))
        moments = (
            np.add.reduceat(worth[:, None] * np.vander(distance, TAYLOR_TERMS, True), firsts) / _FACTORIALS
        )
        return expanded_sum(changes, slopes, piece[firsts], moments)

    def _pieces_until(self, years: float) -> tuple[Vector, Matrix, Matrix]:
        """Return the edges of the curve's pieces up to `years`, and two arrays (pieces, scenarios).

        Those are each scenario's discount factor over today's in the middle of a piece, and its log's slope.
        """
        if not self._pieces or self._pieces[0][0][-1] < years:
            assert self.today is not None
            edges = np.union1d(
                self.times, np.arange(0, max(years, self.times[-1]) + _LONGEST_PIECE, _LONGEST_PIECE)
            )
            (nodes, weights), moved = self._weights(edges), self.today[:, None] - self.rates
            logs = weights[:, :1] * moved[nodes[:, 0]] + weights[:, 1:] * moved[nodes[:, 1]]
            self._pieces[:] = [
                (edges, np.exp((logs[1:] + logs[:-1]) / 2), np.diff(logs, axis=0) / np.diff(edges)[:, None])
            ]
        return self._pieces[0]

    def _weights(self, times: Vector) -> tuple[Integers, Matrix]:
        """Return the two nodes about each time, and the weights on their rates that give -ln(discount)."""
        return _interpolation(*(np.asarray(each, np.float64).tobytes() for each in (self.times, times)))


@lru_cache(maxsize=2048)
def _interpolation(node_bytes: bytes, time_bytes: bytes) -> tuple[Integers, Matrix]:
    """Return the two curve nodes about each payment time, and the weights on their rates, each (times, 2).

    The arguments are the bytes of float arrays, so that they can be cached: a day values the same payments
    many times.
    """
    nodes, times = np.frombuffer(node_bytes), np.frombuffer(time_bytes)
    following = nodes.searchsorted(times)
    before, after = np.maximum(following - 1, 0), np.minimum(following, len(nodes) - 1)
    start, end = nodes[before], nodes[after]
    inside = after > before
    share = (times - start) / np.where(inside, end - start, np.inf)
    weights = np.column_stack([np.where(inside, (1 - share) * start, times), share * end])
    return np.column_stack([before, after]), weights


def broadcast_contiguous(values: ArrayLike, *shape: int) -> Matrix:
    """Return `values` broadcast to `shape` as a writeable C array of doubles, which the kernels require."""
    array = np.asarray(values, dtype=np.float64)
    if array.shape == shape and array.flags.c_contiguous and array.flags.writeable:
        return array
    return np.full(shape, array)
