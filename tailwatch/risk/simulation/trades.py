"""What a trade does to VaR and ES, and which trade does most, from returns on shared scenarios."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.measures import measure_returns
from tailwatch.risk.simulation.summaries import Tail

_NEAR = 0.25  # two estimates of one figure that differ by more are too near zero to be scaled
_RISKLESS = 1e-9  # a standard deviation of returns that is only rounding
_PRECISION = 1e-3  # of a hedge, in trades as volatile as the portfolio


class Change(NamedTuple):
    var_before: float
    var_after: float
    var_change: float
    change_se: float
    es_before: float
    es_after: float
    es_change: float


class Baseline:
    """A portfolio's risk at one level, to set its risk after trades against.

    VaR is one path's loss, so its change under a small trade would be that path's, which is noise. The
    change is therefore taken from the mean of the losses ranked near VaR.
    """

    def __init__(
        self, returns: Vector, confidence: float, drawn: bool, published: Vector | None = None
    ) -> None:
        """`published` are the portfolio's returns in its own scenarios, if these are other ones."""
        self._tail, self._drawn = Tail.of(confidence, len(returns)), drawn
        own = measure_returns(np.array([returns if published is None else published]), [confidence])
        self._var, self._es, self._var_se = own.var.item(), own.es.item(), own.var_se.item()
        self._before = self._tail_of(returns)
        self._influence = self._before.influence(returns, self._before.band)

    def change_to(self, returns: Vector) -> Change:
        before, after = self._before, self._tail_of(returns)
        var, slope = _carried_over(self._var, before.var, after.var)
        es, _ = _carried_over(self._es, before.es, after.es)
        # The band's own ends jump from path to path too, so it is stretched as the whole tail is.
        stretch = (after.es - after.var) / (before.es - before.var or math.nan)
        influence = after.influence(returns, stretch * before.band if 0.5 < stretch < 2 else after.band)
        noise = float(np.std(influence - slope * self._influence)) / math.sqrt(len(returns))
        error = math.hypot(noise, (slope - 1) * self._var_se) if self._drawn else 0.0
        return Change(self._var, var, var - self._var, error, self._es, es, es - self._es)

    def _tail_of(self, returns: Vector) -> "_TailFigures":
        rank = self._tail.rank
        reach = min(max(self._tail.reach, 1), rank, len(returns) - 1 - rank) if self._drawn else 0
        worst = np.sort(np.partition(returns, rank + reach)[: rank + reach + 1])
        near, es = worst[rank - reach :], -float((worst * self._tail.es_weights(len(worst))).sum())
        return _TailFigures(
            -float(near.mean()), es, near[[0, -1]] - near.mean(), max(2 * reach, 1) / len(returns)
        )


class _TailFigures(NamedTuple):
    var: float  # the mean loss in a band of ranks
    es: float
    band: Vector  # its lowest and highest return, from that mean
    share: float  # of the paths that are in it

    def influence(self, returns: Vector, band: Vector) -> Vector:
        """Of each path on `var`. A trimmed mean has the variance of the winsorised sample's."""
        return np.clip(returns + self.var, *band) / self.share


def _carried_over(published: float, before: float, after: float) -> tuple[float, float]:
    """The published figure, changed as the estimate changes; and how it depends on that figure."""
    if abs(published - before) < _NEAR * before:
        return published * (after / before) + 0.0, after / before
    return published + (after - before), 1.0


def best_hedge(portfolio: Vector, candidate: Vector, confidence: float, bound: float) -> float:
    """The weight to add to `candidate`, within `bound` either way, that leaves the least ES.

    ES is convex in the weight, where VaR has false minima. The candidate's expected gain is left out, or
    any asset that earns interest would be bought without end.
    """
    candidate = candidate - candidate.mean()
    if (spread := float(candidate.std())) < _RISKLESS or portfolio.std() < _RISKLESS:
        return 0.0
    count = max(Tail.of(confidence, len(portfolio)).rank, 1)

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
            far = brentq(slope, near, far, xtol=_PRECISION * scale)
            break
        if abs(far) == bound:
            break
        near, step = far, 4 * step
    # A perfect hedge is a kink, on which least variance lands exactly.
    return max((least_variance, far, 0.0), key=lambda weight: worst(weight)[0].mean())
