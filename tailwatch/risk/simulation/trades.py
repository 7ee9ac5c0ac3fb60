"""This module measures what a trade does to VaR and ES, and finds the best hedge, on shared scenarios."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.measures import LossTail, measure_standalone

# two estimates of one figure that differ by a larger share are too near zero to scale
_MAX_RELATIVE_GAP = 0.25
_RISKLESS_SIGMA = 1e-9  # a standard deviation of returns that is only rounding
_HEDGE_TOLERANCE = 1e-3  # a hedge's precision, in units of a trade that is as volatile as the portfolio


class RiskChange(NamedTuple):
    """A RiskChange holds VaR and ES before and after a trade, as fractions of the portfolio's value.

    `change_se` is the Monte Carlo standard error of the change in VaR.
    """

    var_before: float
    var_after: float
    var_change: float
    change_se: float
    es_before: float
    es_after: float
    es_change: float


class PreTradeRisk:
    """This class holds a portfolio's risk at one confidence before trades, to compare its risk after them.

    VaR is one path's loss, so its change under a small trade would be that path's, which is noise. The change
    is therefore taken from the mean of the losses ranked near VaR.
    """

    def __init__(
        self, returns: Vector, confidence: float, simulated: bool, published: Vector | None = None
    ) -> None:
        """Take the portfolio's `returns` (scenarios,), which are `simulated` unless they were enumerated.

        If its reported VaR came from other scenarios, `published` are its returns in those, and the changes
        are applied to that VaR.
        """
        self._tail, self._simulated = LossTail.of(confidence, len(returns)), simulated
        own = measure_standalone(np.array([returns if published is None else published]), [confidence])
        self._var, self._es, self._var_se = own.var.item(), own.es.item(), own.var_se.item()
        self._before = self._tail_of(returns)
        self._influence = self._before.influence(returns, self._before.band)

    def change_to(self, returns: Vector) -> RiskChange:
        """Return the change in VaR and ES if the portfolio's returns in the same scenarios are `returns`."""
        before, after = self._before, self._tail_of(returns)
        var, slope = _apply_change(self._var, before.var, after.var)
        es, _ = _apply_change(self._es, before.es, after.es)
        # The band's own ends jump from path to path too, so it is stretched as the whole tail is.
        stretch = (after.es - after.var) / (before.es - before.var or math.nan)
        influence = after.influence(returns, stretch * before.band if 0.5 < stretch < 2 else after.band)
        noise = float(np.std(influence - slope * self._influence)) / math.sqrt(len(returns))
        error = math.hypot(noise, (slope - 1) * self._var_se) if self._simulated else 0.0
        return RiskChange(self._var, var, var - self._var, error, self._es, es, es - self._es)

    def _tail_of(self, returns: Vector) -> "_TailFigures":
        rank = self._tail.rank
        half_band = min(max(self._tail.half_band, 1), rank, len(returns) - 1 - rank) if self._simulated else 0
        worst = np.sort(np.partition(returns, rank + half_band)[: rank + half_band + 1])
        near, es = worst[rank - half_band :], -float((worst * self._tail.es_weights(len(worst))).sum())
        return _TailFigures(
            -float(near.mean()), es, near[[0, -1]] - near.mean(), max(2 * half_band, 1) / len(returns)
        )


class _TailFigures(NamedTuple):
    """_TailFigures holds the smoothed VaR and the ES of one set of returns."""

    var: float  # the mean loss in a band of ranks
    es: float
    band: Vector  # the band's lowest and highest return, less its mean
    share: float  # the share of all paths that are in the band

    def influence(self, returns: Vector, band: Vector) -> Vector:
        """Return each path's influence on the smoothed VaR, from which its standard error follows.

        A trimmed mean has the variance of the winsorised sample's mean.
        """
        return np.clip(returns + self.var, *band) / self.share


def _apply_change(published: float, before: float, after: float) -> tuple[float, float]:
    """Return the `published` risk figure, changed as its estimate changes from `before` to `after`.

    The change is a ratio where that is safe, and else a difference. The second result is the first's
    derivative by `published`.
    """
    if abs(published - before) < _MAX_RELATIVE_GAP * before:
        return published * (after / before) + 0.0, after / before
    return published + (after - before), 1.0


def min_es_hedge(portfolio: Vector, candidate: Vector, confidence: float, bound: float) -> float:
    """Return the weight of `candidate` to add, within `bound` either way, that leaves the least ES.

    Both arrays are returns (scenarios,). ES is convex in the weight, where VaR has false minima. The
    candidate's expected gain is left out, or any asset that earns interest would be bought without end.
    """
    candidate = candidate - candidate.mean()
    if (spread := float(candidate.std())) < _RISKLESS_SIGMA or portfolio.std() < _RISKLESS_SIGMA:
        return 0.0
    count = max(LossTail.of(confidence, len(portfolio)).rank, 1)

    def worst(weight: float) -> tuple[Vector, Vector]:
        returns = portfolio + weight * candidate
        chosen = np.flatnonzero(returns <= np.partition(returns, count - 1)[count - 1])
        return returns[chosen], candidate[chosen]

    def slope(weight: float) -> float:
        return -float(worst(weight)[1].mean())

    least_variance = float(np.clip(-(candidate * portfolio).mean() / spread**2, -bound, bound))
    scale = float(portfolio.std()) / spread
    near, rising = least_variance, slope(least_variance) > 0
    step = (-scale if rising else scale) / 16
    while True:
        far = float(np.clip(near + step, -bound, bound))
        if (slope(far) > 0) != rising:
            far = brentq(slope, near, far, xtol=_HEDGE_TOLERANCE * scale)
            break
        if abs(far) == bound:
            break
        near, step = far, 4 * step
    # A perfect hedge is a kink, on which least variance lands exactly.
    return max((least_variance, far, 0.0), key=lambda weight: worst(weight)[0].mean())
