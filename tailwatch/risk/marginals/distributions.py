"""This module has the parametric distributions of standardised residuals, and the interface of all."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from tailwatch.risk.arrays import Vector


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
