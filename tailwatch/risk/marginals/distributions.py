"""This module has the distributions of standardised residuals, and the interface that they share.

They are the normal, the skewed t, and the empirical, alone or with a Pareto distribution on each tail.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
from numba import njit
from scipy import special

from tailwatch.risk.arrays import Vector
from tailwatch.risk.marginals.pareto import SHAPE_BOUNDS, ParetoTail, ShapeBounds

MIN_EXCESSES = 10
MAX_TAIL_SHARE = 0.45
# Tied residuals are parted by this much, so that the distribution function can be inverted.
_TIE_GAP = 1e-9


class TailFitError(ValueError):
    """A TailFitError says that too few distinct residuals lie in a tail to fit a Pareto distribution."""


class ResidualDistribution(Protocol):
    """A ResidualDistribution maps standardised residuals to probabilities within (0, 1), and back."""

    def quantile(self, p: Vector) -> Vector: ...

    def upper_quantile(self, q: Vector) -> Vector:
        """Return `quantile(1 - q)`, without losing the digits of a small `q`."""
        ...

    def cdf(self, z: Vector) -> Vector: ...


@dataclass(frozen=True)
class Normal:
    """Normal is the standard normal distribution."""

    def quantile(self, p: Vector) -> Vector:
        return special.ndtri(p)

    def upper_quantile(self, q: Vector) -> Vector:
        return -special.ndtri(q)

    def cdf(self, z: Vector) -> Vector:
        return special.ndtr(z)


@dataclass(frozen=True)
class SkewT:
    """SkewT is Hansen's (1994) skewed t, of mean 0 and variance 1. With no skew it is the Student t.

        density(z) = b*c * (1 + w^2 / (nu - 2))^(-(nu + 1)/2),  w = (b*z + a) / (1 + skew * sign(b*z + a))

    The constants a, b and c follow from `nu` > 2 and `skew`, Hansen's lambda, which lies between -1 and 1.
    """

    nu: float
    skew: float = 0.0

    @cached_property
    def _constants(self) -> tuple[float, float, float]:
        """Return Hansen's a and b, and the factor that gives a Student t unit variance."""
        nu = self.nu
        c = math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / math.sqrt(math.pi * (nu - 2))
        a = 4 * self.skew * c * (nu - 2) / (nu - 1)
        return a, math.sqrt(1 + 3 * self.skew**2 - a * a), math.sqrt(1 - 2 / nu)

    def quantile(self, p: Vector) -> Vector:
        a, b, unit = self._constants
        left = p < (1 - self.skew) / 2
        width = np.where(left, 1 - self.skew, 1 + self.skew)
        # stdtrit gives +inf for a probability that is too small.
        beyond = np.maximum(np.where(left, p, 1 - p) / width, 1e-30)
        return (np.where(left, unit, -unit) * width * special.stdtrit(self.nu, beyond) - a) / b

    def upper_quantile(self, q: Vector) -> Vector:
        return -SkewT(self.nu, -self.skew).quantile(q)

    def cdf(self, z: Vector) -> Vector:
        a, b, unit = self._constants
        centred = b * z + a
        width = np.where(centred < 0, 1 - self.skew, 1 + self.skew)
        beyond = width * special.stdtr(self.nu, -np.abs(centred) / (width * unit))
        return np.where(centred < 0, beyond, 1 - beyond)


@dataclass(frozen=True, eq=False)
class Empirical:
    """An Empirical distribution is linear between n sorted `values`, the i-th at probability (i - 1/2)/n."""

    values: Vector

    def quantile(self, p: Vector) -> Vector:
        return np.interp(p, _midpoints(len(self.values)), self.values)

    def upper_quantile(self, q: Vector) -> Vector:
        return self.quantile(1 - q)

    def cdf(self, z: Vector) -> Vector:
        return np.interp(z, self.values, _midpoints(len(self.values)))


@dataclass(frozen=True, eq=False)
class SemiParametric:
    """A SemiParametric distribution has an empirical body and two Pareto tails (McNeil and Frey, 2000).

    `body` is sorted and runs from one threshold to the other, evenly spaced in probability. The distribution
    function is continuous where the parts meet.
    """

    body: Vector
    lower: ParetoTail  # the distribution of -z, so that its losses are positive
    upper: ParetoTail

    def quantile(self, p: Vector) -> Vector:
        return self._quantile(p, self.lower, self.upper, 1.0)

    def upper_quantile(self, q: Vector) -> Vector:
        return self._quantile(q, self.upper, self.lower, -1.0)

    def cdf(self, z: Vector) -> Vector:
        levels = np.linspace(self.lower.mass, 1 - self.upper.mass, len(self.body))
        below = self.lower.survival(np.maximum(-z, self.lower.threshold))
        above = self.upper.survival(np.maximum(z, self.upper.threshold))
        inside = np.interp(z, self.body, levels)
        return np.where(z < self.body[0], below, np.where(z > self.body[-1], 1 - above, inside))

    def _quantile(self, p: Vector, near: ParetoTail, far: ParetoTail, sign: float) -> Vector:
        flat = np.array(p, dtype=np.float64).ravel()
        _to_quantiles(
            flat, self.body, sign, (near.mass, near.shape, near.scale), (far.mass, far.shape, far.scale)
        )
        return flat.reshape(np.shape(p))


def break_ties(ordered: Vector) -> Vector:
    """Return sorted residuals that rise strictly, by adding a tiny ramp if any are tied."""
    return ordered if (ordered[1:] > ordered[:-1]).all() else ordered + _TIE_GAP * _midpoints(len(ordered))


def with_pareto_tails(
    ordered: Vector, share: float, sigmas: float | None, shapes: ShapeBounds = SHAPE_BOUNDS
) -> SemiParametric:
    """Return the distribution of the sorted residuals, with a Pareto distribution fitted to each tail.

    Each threshold is a residual: the next after the outer `share`, or, if `sigmas` is given, the last within
    that many standard deviations. Raise TailFitError if a tail has too few distinct residuals.
    """
    count = len(ordered)
    below = above = round(share * count)
    if sigmas is not None:
        below, above = (int((side * ordered > sigmas * ordered.std()).sum()) for side in (-1, 1))
    below, above = (min(max(k, MIN_EXCESSES), int(MAX_TAIL_SHARE * count)) for k in (below, above))
    distinct = break_ties(ordered)
    body = distinct[below : count - above]
    lower = _tail(body[0] - distinct[below - 1 :: -1], -float(body[0]), count, shapes)
    upper = _tail(distinct[count - above :] - body[-1], float(body[-1]), count, shapes)
    return SemiParametric(body, lower, upper)


def _tail(excesses: Vector, threshold: float, count: int, shapes: ShapeBounds) -> ParetoTail:
    if len(excesses) < MIN_EXCESSES or excesses[len(excesses) // 2] <= _TIE_GAP:
        raise TailFitError
    return ParetoTail.fit(excesses, threshold, len(excesses) / count, shapes)


@lru_cache(maxsize=16)
def _midpoints(count: int) -> Vector:
    return (np.arange(count) + 0.5) / count


@njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
def _to_quantiles(
    p: Vector, body: Vector, sign: float, near: tuple[float, float, float], far: tuple[float, float, float]
) -> None:
    """Replace each probability in `p` by its quantile, from the lower end, or the upper if `sign` < 0.

    `near` is the Pareto tail at that end and `far` the other, each as (mass, shape, scale).
    """
    last = len(body) - 1
    first_edge, last_edge = (body[0], body[last]) if sign > 0 else (body[last], body[0])
    for i in range(len(p)):
        if p[i] < near[0]:
            p[i] = first_edge - sign * near[2] / near[1] * math.expm1(-near[1] * math.log(p[i] / near[0]))
        elif 1 - p[i] < far[0]:
            p[i] = last_edge + sign * far[2] / far[1] * math.expm1(-far[1] * math.log((1 - p[i]) / far[0]))
        elif p[i] == p[i]:
            position = (p[i] - near[0]) / (1 - near[0] - far[0]) * last
            position = position if sign > 0 else last - position
            cell = min(max(int(position), 0), last - 1)
            p[i] = body[cell] + (position - cell) * (body[cell + 1] - body[cell])
