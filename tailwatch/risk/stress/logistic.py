"""The logistic regression that gives the stochastic approximation its start."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, logit

from tailwatch.risk.arrays import Flags, Vector


@dataclass(frozen=True)
class Logistic:
    """`P(no breach | x) = 1 / (1 + exp(-(intercept + slope*x)))`."""

    intercept: float
    slope: float
    loglik: float | None = None  # None where it was implied by a regression line, not fitted to breaches

    def root(self, safe_probability: Vector) -> Vector:
        return (logit(safe_probability) - self.intercept) / self.slope


def fit_logistic(factor: Vector, safe: Flags) -> Logistic | None:
    """Maximum likelihood by damped Newton steps; None if the factor separates the classes, as none exists."""
    calm, breached = factor[safe], factor[~safe]
    if not (len(calm) and len(breached)) or calm.min() >= breached.max() or breached.min() >= calm.max():
        return None
    unit = factor.std()
    design = np.column_stack([np.ones(len(factor)), factor / unit])

    def loglik(point: Vector) -> float:
        return float(log_expit(np.where(safe, 1, -1) * (design @ point)).sum())

    point = np.zeros(2)
    for _ in range(200):
        chance = expit(design @ point)
        step = np.linalg.lstsq((design.T * (chance * (1 - chance))) @ design, design.T @ (safe - chance))[0]
        while loglik(point + step) < loglik(point):
            step /= 2
        point = point + step
        if np.abs(step).max() < 1e-9:
            return Logistic(float(point[0]), float(point[1] / unit), loglik(point))
    return None


def implied_logistic(factor: Vector, response: Vector, threshold: float) -> Logistic:
    """What the least-squares line implies if its residuals are logistic. It needs no breach at all."""
    slope, intercept = np.polyfit(factor, response, 1)
    spread = max(np.std(response - intercept - slope * factor), 0.01 * response.std())
    scale = spread * np.sqrt(3) / np.pi
    return Logistic(float((intercept - threshold) / scale), float(slope / scale))
