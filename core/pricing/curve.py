"""A curve of interest rates in one or many scenarios."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.pricing.kernels import discounted_sum
from tailwatch.risk.arrays import Integers, Matrix, Vector


@dataclass(frozen=True, eq=False)
class Curve:
    """Log discount factors are linear in time between the nodes. Zero rates are flat beyond the ends."""

    times: Vector  # (nodes,) in years, rising
    rates: Matrix  # (nodes, scenarios): zero rates, continuously compounded

    def zero_rate(self, years: float) -> Vector:
        years = max(years, self.times[0])
        ((before, after),), ((on_before, on_after),) = self._weights(np.array([years]))
        return on_before / years * self.rates[before] + on_after / years * self.rates[after]

    def discount(self, years: float) -> Vector:
        return np.exp(-years * self.zero_rate(years))

    def present_value(
        self, times: Vector, amounts: Vector, spread: ArrayLike = 0.0, spread_times: Vector | None = None
    ) -> Vector:
        """Of amounts due at `times`. The spread is added to the zero rate, until `spread_times` if given."""
        nodes, weights = self._weights(times)
        weights = np.column_stack([weights, times if spread_times is None else spread_times])
        count = max(self.rates.shape[1], np.size(spread))
        return discounted_sum(
            filled(self.rates, len(self.times), count), filled(spread, count), nodes, weights, amounts
        )

    def _weights(self, times: Vector) -> tuple[Integers, Matrix]:
        """The two nodes about each time, and the weights on their rates that give -log(discount factor)."""
        following = self.times.searchsorted(times)
        before, after = np.maximum(following - 1, 0), np.minimum(following, len(self.times) - 1)
        start, end = self.times[before], self.times[after]
        inside = after > before
        share = (times - start) / np.where(inside, end - start, np.inf)
        weights = np.column_stack([np.where(inside, (1 - share) * start, times), share * end])
        return np.column_stack([before, after]), weights


def filled(values: ArrayLike, *shape: int) -> Matrix:
    """Broadcast into the one kind of array that the kernels are compiled for."""
    array = np.asarray(values, dtype=np.float64)
    if array.shape == shape and array.flags.c_contiguous and array.flags.writeable:
        return array
    return np.full(shape, array)
