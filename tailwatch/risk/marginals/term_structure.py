"""This module gives a marginal's variance forecast and its extreme-value VaR and ES, without simulation."""

import math

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Vector
from tailwatch.risk.marginals.marginal import Marginal

_MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(12)
_LEVELS = (np.arange(4000) + 0.5) / 4000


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
