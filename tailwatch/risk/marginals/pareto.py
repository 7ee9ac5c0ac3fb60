"""The generalized Pareto distribution of a tail, and its fit by maximum likelihood."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Vector

# Below -1/2 the estimator is irregular; at 1 the tail has no mean, and so no Expected Shortfall.
MIN_SHAPE, MAX_SHAPE = -0.5, 0.9
Shapes = tuple[float, float]  # the least and the most
ANY_SHAPE = MIN_SHAPE, MAX_SHAPE

_compiled = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)


@dataclass(frozen=True)
class ParetoTail:
    """The distribution of the losses beyond `threshold`, which hold `mass` of the probability."""

    threshold: float
    mass: float
    shape: float  # never exactly zero
    scale: float
    n_excesses: int = 0
    anderson_darling: float = math.nan

    @classmethod
    def fit(cls, excesses: Vector, threshold: float, mass: float, shapes: Shapes = ANY_SHAPE) -> "ParetoTail":
        """`excesses` are positive and sorted upwards."""
        shape, scale, distance = _fit(excesses, *shapes)
        return cls(threshold, mass, shape, scale, len(excesses), distance)

    @property
    def fit_p(self) -> float:
        """Approximate p-value of the Anderson-Darling statistic.

        Its log is near normal. The constants match its simulated median and 95% point for 100 excesses.
        """
        centre, spread = -0.925 - 0.25 * self.shape + 0.11 * self.shape**2, 0.533 - 0.046 * self.shape
        return 0.5 * math.erfc((math.log(self.anderson_darling) - centre) / (spread * math.sqrt(2)))

    def quantile(self, tail_probability: Vector) -> Vector:
        """Loss exceeded with each probability; valid up to `mass`."""
        growth = np.expm1(-self.shape * np.log(tail_probability / self.mass))
        return self.threshold + self.scale / self.shape * growth

    def survival(self, loss: Vector) -> Vector:
        """Probability of exceeding each loss; valid from `threshold` on."""
        with np.errstate(divide="ignore"):
            logs = np.log1p(np.maximum(self.shape * (loss - self.threshold) / self.scale, -1))
        return self.mass * np.exp(-logs / self.shape)


@_compiled
def _profile(excesses: Vector, ratio: float) -> tuple[float, float]:
    """For shape/scale = `ratio`: the best shape, and the mean of x / (1 + ratio*x)."""
    logs, product, damped = 0.0, 1.0, 0.0
    for excess in excesses:
        term = 1 + ratio * excess
        damped += excess / term
        product *= term
        if not 1e-100 < product < 1e100:
            logs, product = logs + math.log(product), 1.0
    return (logs + math.log(product)) / len(excesses), damped / len(excesses)


@_compiled
def _fit(excesses: Vector, min_shape: float, max_shape: float) -> tuple[float, float, float]:
    """Shape, scale and Anderson-Darling statistic.

    Grimshaw (1993) reduces the search to the ratio of shape to scale. Bisection on the sign of the
    likelihood's slope cannot fail, and holding the shape to its bounds gives the bounded optimum.
    """
    count, largest = len(excesses), excesses[-1]
    low, high, ratio, shape = -20.0 if min_shape < 0 else 0.0, 23.0, 0.0, 0.0  # of log(1 + ratio*largest)
    for _ in range(36):
        middle = (low + high) / 2
        ratio = math.expm1(middle) / largest
        shape, damped = _profile(excesses, ratio)
        shape = min(max(shape, min_shape), max_shape)
        if 1 / ratio > (1 + 1 / shape) * damped:
            low = middle
        else:
            high = middle
    distance = 0.0
    for rank in range(count):
        log_survival = -math.log1p(ratio * excesses[rank]) / shape
        log_cdf = math.log(max(-math.expm1(log_survival), 1e-300))
        distance -= 1 + ((2 * rank + 1) * log_cdf + (2 * (count - rank) - 1) * log_survival) / count
    return shape, shape / ratio, distance
