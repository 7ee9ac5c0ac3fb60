"""This module holds one series' fitted model: its GARCH dynamics, an engine's estimate, and the marginal.

It also gives a marginal's variance forecast and its extreme-value VaR and ES, without simulation.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Vector
from tailwatch.risk.marginals.distributions import ResidualDistribution, SemiParametric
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

_MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(12)
_LEVELS = (np.arange(4000) + 0.5) / 4000  # the probabilities over which a mean of the residuals is taken


@dataclass(frozen=True)
class GarchDynamics:
    """GarchDynamics holds a daily log return's recursion, and its state for the next day, in decimal units.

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


def variance_forecast(marginal: Marginal, days: int) -> Vector:
    """Return the expected variance of each of the next `days` daily shocks, for residuals of unit variance.

    Under GJR, v[k+1] = intercept + (alpha + gamma*s + beta) * v[k], where s, the share of E[z^2] that comes
    from negative z, is a half only under a symmetric distribution. Under EGARCH it is the exponential of the
    expected log variance, since fat tails leave the variance itself without a finite mean.
    """
    model, z = marginal.dynamics, marginal.distribution.quantile(_LEVELS)
    ahead = np.arange(days)
    if model.in_logs:
        drift = model.alpha * (np.abs(z).mean() - _MEAN_ABSOLUTE_NORMAL) + model.gamma * z.mean()
        decay, start = model.beta**ahead, 2 * math.log(model.next_sigma)
        return np.exp(decay * start + (model.intercept + drift) * (np.cumsum(decay) - decay))
    negative_share = (z[z < 0] ** 2).sum() / (z**2).sum()
    decay = (model.alpha + model.gamma * negative_share + model.beta) ** ahead
    return decay * model.next_sigma**2 + model.intercept * (np.cumsum(decay) - decay)


def evt_var_and_es(
    marginal: Marginal, confidence: float, short: bool, move_bound: float = 1.0
) -> tuple[float, float] | None:
    """Return a position's one-day VaR and ES from its Pareto tail, as fractions of its value.

    VaR is the tail's closed-form quantile. ES averages that quantile, turned into a simple return, over the
    levels beyond, with the day's log return held within `move_bound`. Return None if there is no Pareto tail,
    or if the confidence is too low to lie in it.
    """
    tail = marginal.upper_tail if short else marginal.lower_tail
    if tail is None or 1 - confidence > tail.mass:
        return None
    model, side = marginal.dynamics, 1.0 if short else -1.0
    at_threshold = side * model.next_mean + model.next_sigma * tail.threshold
    depth = math.log(tail.mass / (1 - confidence))
    return _tail_losses(at_threshold, model.next_sigma * tail.scale, tail.shape, depth, side, move_bound)


@njit(cache=True, no_cfunc_wrapper=True)  # too brief to be worth releasing the GIL
def _tail_losses(
    start: float, scale: float, shape: float, depth: float, side: float, bound: float
) -> tuple[float, float]:
    """Return VaR and ES as simple losses, for a log move with a Pareto tail from `start`, capped at `bound`.

    `depth` is ln(the tail's mass / (1 - confidence)), and `side` is 1 for a short position and -1 for a long.
    Beyond VaR, minus the log of the tail probability is exponential, which suits Gauss-Laguerre quadrature.
    """
    shortfall = 0.0
    for node in range(len(_LAGUERRE_NODES)):
        move = min(start + scale / shape * math.expm1(shape * (depth + _LAGUERRE_NODES[node])), bound)
        shortfall += _LAGUERRE_WEIGHTS[node] * side * math.expm1(side * move)
    return side * math.expm1(side * min(start + scale / shape * math.expm1(shape * depth), bound)), shortfall
