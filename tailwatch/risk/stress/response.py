"""This module models how a return responds to a factor: a fitted curve, and Student t noise around it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import poch, stdtrit

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Vector

ResponseShape = Literal["loess", "linear"]
SPAN = 0.75
_KNOTS = 801
DF_BOUNDS = (1.0, 200.0)


@dataclass(frozen=True, eq=False)
class ResponseCurve:
    """A ResponseCurve gives the expected return at each factor move, linear between knots and flat outside.

    The first and last knots lie one observed range beyond the data. Out there the curve carries on from its
    edge at the least-squares slope, since a local parabola would soon turn back on itself.
    """

    moves: Vector
    responses: Vector

    def __call__(self, moves: Vector) -> Vector:
        return np.interp(moves, self.moves, self.responses)

    def crossings(self, level: float) -> Vector:
        """Return every factor move at which the curve passes through `level`, in rising order."""
        gap = self.responses - level
        left = np.flatnonzero((gap[:-1] > 0) != (gap[1:] > 0))
        return self.moves[left] + np.diff(self.moves)[left] * gap[left] / (gap[left] - gap[left + 1])


@dataclass(frozen=True)
class StudentNoise:
    """StudentNoise is the distribution of `scale` times a Student t variable with `df` degrees of freedom."""

    df: float
    scale: float

    def __post_init__(self) -> None:
        if not (0 < self.df < np.inf and 0 < self.scale < np.inf):
            raise InputError(f"The noise needs a positive df and scale, not {self.df} and {self.scale}.")

    def quantile(self, probability: Vector) -> Vector:
        return self.scale * stdtrit(self.df, probability)

    def log_density(self, values: Vector) -> Vector:
        peak = poch(self.df / 2, 0.5) / (self.scale * np.sqrt(np.pi * self.df))
        return np.log(peak) - (self.df + 1) / 2 * np.log1p((values / self.scale) ** 2 / self.df)


def loess(factor: Vector, response: Vector, at: Vector) -> Vector:
    """Return Cleveland's local regression (LOESS) of `response` on `factor`, evaluated at each of `at`.

    It has degree 2, with tricube weights on the nearest SPAN of the points. Each value is fitted directly, as
    by R's `loess(surface = "direct")`. (statsmodels has degree 1 only.)
    """
    nearest = int(len(factor) * SPAN)
    fitted = np.empty(len(at))
    for i, centre in enumerate(at):
        offset = factor - centre
        radius = np.partition(np.abs(offset), nearest - 1)[nearest - 1]
        inside = np.abs(offset) < radius
        scaled = offset[inside] / radius
        if len(np.unique(scaled)) < 3:
            raise InputError(
                f"The factor takes too few distinct values near {centre:.2%} for a LOESS curve. "
                "Check it for stale prices, or use the linear response."
            )
        root_weight = (1 - np.abs(scaled) ** 3) ** 1.5
        design = np.vander(scaled, 3) * root_weight[:, None]
        fitted[i] = np.linalg.lstsq(design, response[inside] * root_weight)[0][-1]
    return fitted


def fit_curve(
    factor: Vector, response: Vector, shape: ResponseShape, resolution: int = _KNOTS
) -> ResponseCurve:
    """Fit `response` to `factor`, both returns (periods,), by LOESS or a line, at `resolution` even knots."""
    if shape not in ("loess", "linear"):
        raise InputError(f"Unknown response {shape!r}. Use 'loess' or 'linear'.")
    slope, intercept = np.polyfit(factor, response, 1)
    knots = np.linspace(factor.min(), factor.max(), resolution)
    values = loess(factor, response, knots) if shape == "loess" else intercept + slope * knots
    reach = np.ptp(factor)
    return ResponseCurve(
        np.r_[knots[0] - reach, knots, knots[-1] + reach],
        np.r_[values[0] - slope * reach, values, values[-1] + slope * reach],
    )


def fit_noise(residuals: Vector) -> StudentNoise:
    """Fit a Student t about zero to the residuals by maximum likelihood, with its df within DF_BOUNDS."""
    from scipy.optimize import minimize

    unit = residuals.std()

    def cost(logs: Vector) -> float:
        return -float(StudentNoise(*np.exp(logs)).log_density(residuals / unit).sum())

    df, scale = np.exp(minimize(cost, np.log([5.0, 0.8]), bounds=np.log([DF_BOUNDS, (1e-4, 10.0)])).x)
    return StudentNoise(float(df), float(scale * unit))


def noise_p_value(residuals: Vector, noise: StudentNoise) -> float:
    """Return the Kolmogorov-Smirnov p-value of the residuals under `noise`.

    It is too high for a distribution that was fitted to these same residuals.
    """
    from scipy.stats import kstest, t

    return float(kstest(residuals, t(noise.df, scale=noise.scale).cdf).pvalue)
