"""This module has the generalised Pareto distribution (GPD) of a tail, and its maximum likelihood fit.

It also computes the mean excess and Hill plots, by which a tail's threshold is judged.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Integers, Vector

# Below -1/2 the estimator is irregular; at 1 the tail has no mean, and so no Expected Shortfall.
MIN_SHAPE, MAX_SHAPE = -0.5, 0.9
ShapeBounds = tuple[float, float]  # the smallest and the largest shape that a fit may give
SHAPE_BOUNDS = MIN_SHAPE, MAX_SHAPE

_compiled = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)

MIN_PLOTTED_EXCESSES = 5


@dataclass(frozen=True)
class ParetoTail:
    """A ParetoTail is the generalised Pareto distribution of the losses beyond `threshold`.

    P(loss > x) = mass * (1 + shape * (x - threshold) / scale)^(-1/shape),  for x >= threshold
    """

    threshold: float
    mass: float
    shape: float  # never exactly zero
    scale: float
    n_excesses: int = 0
    anderson_darling: float = math.nan

    @classmethod
    def fit(
        cls, excesses: Vector, threshold: float, mass: float, shapes: ShapeBounds = SHAPE_BOUNDS
    ) -> "ParetoTail":
        """Fit the tail by maximum likelihood to `excesses` over the threshold, positive and rising."""
        shape, scale, anderson_darling = _fit(excesses, *shapes)
        return cls(threshold, mass, shape, scale, len(excesses), anderson_darling)

    @property
    def fit_p(self) -> float:
        """Return an approximate p-value for the fit's Anderson-Darling statistic.

        The statistic's log is near normal. The constants match its simulated median and 95% point for 100
        excesses.
        """
        centre, spread = -0.925 - 0.25 * self.shape + 0.11 * self.shape**2, 0.533 - 0.046 * self.shape
        return 0.5 * math.erfc((math.log(self.anderson_darling) - centre) / (spread * math.sqrt(2)))

    def quantile(self, tail_probability: Vector) -> Vector:
        """Return the loss that is exceeded with each probability, which must be at most `mass`."""
        growth = np.expm1(-self.shape * np.log(tail_probability / self.mass))
        return self.threshold + self.scale / self.shape * growth

    def survival(self, loss: Vector) -> Vector:
        """Return the probability of exceeding each loss, which must be at least `threshold`."""
        with np.errstate(divide="ignore"):
            logs = np.log1p(np.maximum(self.shape * (loss - self.threshold) / self.scale, -1))
        return self.mass * np.exp(-logs / self.shape)


@_compiled
def _profile(excesses: Vector, ratio: float) -> tuple[float, float]:
    """Return the likeliest Pareto shape given shape/scale = `ratio`, and the mean of x / (1 + ratio*x)."""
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
    """Return the Pareto shape, scale and Anderson-Darling statistic of rising `excesses`.

    Grimshaw (1993) reduces the search to the ratio of shape to scale. Bisection on the sign of the
    likelihood's slope cannot fail, and holding the shape to its bounds gives the bounded optimum.
    """
    count, largest = len(excesses), excesses[-1]
    # `low` and `high` bracket log(1 + ratio*largest).
    low, high, ratio, shape = -20.0 if min_shape < 0 else 0.0, 23.0, 0.0, 0.0
    for _ in range(36):
        middle = (low + high) / 2
        ratio = math.expm1(middle) / largest
        shape, damped = _profile(excesses, ratio)
        shape = min(max(shape, min_shape), max_shape)
        if 1 / ratio > (1 + 1 / shape) * damped:
            low = middle
        else:
            high = middle
    anderson_darling = 0.0
    for rank in range(count):
        log_survival = -math.log1p(ratio * excesses[rank]) / shape
        log_cdf = math.log(max(-math.expm1(log_survival), 1e-300))
        anderson_darling -= 1 + ((2 * rank + 1) * log_cdf + (2 * (count - rank) - 1) * log_survival) / count
    return shape, shape / ratio, anderson_darling


@dataclass(frozen=True, eq=False)
class TailPlot:
    """A TailPlot has one point for each positive loss taken as the threshold, from the largest down."""

    thresholds: Vector
    n_excesses: Integers
    mean_excess: Vector  # linear in the threshold, with slope shape/(1 - shape), in a Pareto tail
    hill: Vector  # Hill's (1975) estimate of a positive shape


def tail_plot(losses: Vector) -> TailPlot:
    """Return the mean excess and Hill plots of the positive `losses`; pass `-residuals` for a lower tail."""
    ordered = np.sort(losses[losses > 0])[::-1]
    counts = np.arange(MIN_PLOTTED_EXCESSES, len(ordered))
    thresholds = ordered[counts]
    mean_excess = np.cumsum(ordered)[counts - 1] / counts - thresholds
    hill = np.cumsum(np.log(ordered))[counts - 1] / counts - np.log(thresholds)
    return TailPlot(thresholds, counts, mean_excess, hill)
