"""A fitted marginal."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from tailwatch.risk.arrays import Vector
from tailwatch.risk.marginals.distributions import ResidualDistribution
from tailwatch.risk.marginals.dynamics import Dynamics
from tailwatch.risk.marginals.empirical import ParetoTailed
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


class Estimate(NamedTuple):
    """In decimal units. `residuals` and `sigmas` have one value for each return.

    With an AR(1) mean the first return only starts the recursion and is not in `loglik`; its residual is
    taken from the long-run mean and the second day's variance.
    """

    dynamics: Dynamics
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
    """In decimal units. `residuals` and `sigmas` have one value for each return."""

    dynamics: Dynamics
    distribution: ResidualDistribution
    residuals: Vector
    sigmas: Vector
    loglik: float
    nu: float | None
    skew: float | None  # Hansen's lambda
    volatility: Volatility
    engine: Engine
    factor_coefficient: float | None
    ljung_box_p: float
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
    def at_bound(self) -> bool:
        return self.volatility != "ewma" and self.persistence > MAX_PERSISTENCE - 1e-7

    @property
    def long_run_variance(self) -> float | None:
        """None where the variance does not revert, and for EGARCH, which has no closed form for it."""
        if self.at_bound or self.volatility in ("ewma", "egarch"):
            return None
        return self.dynamics.intercept / (1 - self.persistence)

    @property
    def lower_tail(self) -> ParetoTail | None:
        return self.distribution.lower if isinstance(self.distribution, ParetoTailed) else None

    @property
    def upper_tail(self) -> ParetoTail | None:
        return self.distribution.upper if isinstance(self.distribution, ParetoTailed) else None
