"""This module holds the results of fitting one series: a GARCH estimate, and the whole marginal."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from tailwatch.risk.arrays import Vector
from tailwatch.risk.marginals.distributions import ResidualDistribution
from tailwatch.risk.marginals.dynamics import GarchDynamics
from tailwatch.risk.marginals.empirical import SemiParametric
from tailwatch.risk.marginals.garch_kernel import MAX_PERSISTENCE
from tailwatch.risk.marginals.pareto import ParetoTail
from tailwatch.risk.marginals.spec import Engine, Volatility

FitStatus = Literal[
    "ok",
    "fallback_native",
    "fallback_arch",
    "fallback_gjr",
    "fallback_garch",
    "fallback_ewma",
    "fallback_empirical",
]


class GarchEstimate(NamedTuple):
    """A GarchEstimate is one engine's fit of a mean and variance recursion, before any check or tail fit.

    It is in decimal units, and `residuals` and `sigmas` have one value for each return. With an AR(1) mean
    the first return only starts the recursion and is not in `loglik`; its residual is taken from the long-run
    mean and the second day's variance.
    """

    dynamics: GarchDynamics
    residuals: Vector
    sigmas: Vector
    loglik: float
    nu: float | None
    skew: float | None
    volatility: Volatility
    engine: Engine
    converged: bool = True
    factor_coefficient: float | None = None  # change in the variance's intercept per unit of the series


@dataclass(frozen=True, eq=False)
class Marginal:
    """A Marginal is one series' fitted model: r[t] = mean[t] + sigma[t] * z[t], in decimal units.

    `dynamics` gives the mean and sigma, and `distribution` that of z. `residuals` (z) and `sigmas` have one
    value for each fitted return.
    """

    dynamics: GarchDynamics
    distribution: ResidualDistribution
    residuals: Vector
    sigmas: Vector
    loglik: float
    nu: float | None  # the degrees of freedom in the likelihood; None if it is normal
    skew: float | None  # Hansen's lambda
    volatility: Volatility
    engine: Engine
    factor_coefficient: float | None  # the change in the variance's intercept per unit of the outside series
    ljung_box_p: float  # the Ljung-Box p-value of the residuals, and next of their squares
    ljung_box_squared_p: float
    status: FitStatus  # "ok", or the fallback that was taken
    note: str

    @property
    def n_obs(self) -> int:
        return len(self.residuals)

    @property
    def persistence(self) -> float:
        return self.dynamics.persistence

    @property
    def persistence_at_bound(self) -> bool:
        """Return whether the fitted persistence is at its upper limit, so that shocks hardly decay."""
        return self.volatility != "ewma" and self.persistence > MAX_PERSISTENCE - 1e-7

    @property
    def long_run_variance(self) -> float | None:
        """Return the daily variance to which forecasts revert, or None if they do not revert.

        It is also None for EGARCH, which has no closed form for it.
        """
        if self.persistence_at_bound or self.volatility in ("ewma", "egarch"):
            return None
        return self.dynamics.intercept / (1 - self.persistence)

    @property
    def lower_tail(self) -> ParetoTail | None:
        """Return the Pareto distribution of -z beyond the lower threshold, or None for other tails."""
        return self.distribution.lower if isinstance(self.distribution, SemiParametric) else None

    @property
    def upper_tail(self) -> ParetoTail | None:
        return self.distribution.upper if isinstance(self.distribution, SemiParametric) else None
