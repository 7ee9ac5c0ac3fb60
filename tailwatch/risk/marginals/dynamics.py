"""This module defines how one series' mean and variance move from day to day."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GarchDynamics:
    """Dynamics holds the recursion of a daily log return, and its state for the next day, in decimal units.

        r[t] = mu + phi*r[t-1] + e[t],  e[t] = sigma[t]*z[t]

    GJR, of which GARCH, EWMA and a constant variance are special cases, has

        sigma[t]^2 = intercept + (alpha + gamma*[e[t-1] < 0]) * e[t-1]^2 + beta*sigma[t-1]^2

    EGARCH, chosen by `in_logs`, has

        ln sigma[t]^2 = intercept + alpha*(|z[t-1]| - sqrt(2/pi)) + gamma*z[t-1] + beta*ln sigma[t-1]^2
    """

    mu: float
    phi: float
    omega: float
    alpha: float
    gamma: float
    beta: float
    next_mean: float
    next_sigma: float
    in_logs: bool = False
    factor_term: float = 0.0  # an outside series' part of the variance, held at its last known value

    @property
    def intercept(self) -> float:
        return self.omega + self.factor_term

    @property
    def persistence(self) -> float:
        """Return the share of a shock to the variance, or to its log, that lasts another day."""
        return self.beta if self.in_logs else self.alpha + self.gamma / 2 + self.beta
