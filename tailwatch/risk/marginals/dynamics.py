"""How one asset's mean and variance move from day to day."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dynamics:
    """The recursion of a daily log return `r = mu + phi*r[-1] + e`, `e = sigma*z`, in decimal units.

    GJR, of which GARCH, EWMA and a constant variance are special cases:
        sigma^2 = intercept + (alpha + gamma*[e[-1] < 0]) * e[-1]^2 + beta*sigma[-1]^2
    EGARCH, where `in_logs`:
        ln sigma^2 = intercept + alpha*(|z[-1]| - sqrt(2/pi)) + gamma*z[-1] + beta*ln sigma[-1]^2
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
        return self.beta if self.in_logs else self.alpha + self.gamma / 2 + self.beta
