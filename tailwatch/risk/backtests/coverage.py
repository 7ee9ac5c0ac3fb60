"""This module tests how often a VaR is breached and whether breaches cluster, with Basel's traffic light.

`breaches` is (rows,), for periods that do not overlap, and `tail` is 1 - confidence. `follows` says which
rows come directly after their predecessor, so that no transition is counted across a gap.
"""

import zlib
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.special import bdtr, bdtrc, xlogy

from tailwatch.risk.arrays import Flags, Integers, Matrix, Vector
from tailwatch.risk.backtests.series import HypothesisTest, chi_squared, uninformative

_TOO_SHORT = "too few forecasts to expect even one breach"

LAGS = 4
DRAWS = 499
# This lets a regressor that is all zero, such as a constant VaR once centred, drop out.
_RIDGE = 1e-9


def kupiec(count: int, rows: int, tail: float) -> HypothesisTest:
    """Return Kupiec's (1995) likelihood ratio test that `count` breaches in `rows` fit the rate `tail`."""
    if rows * tail < 1:
        return uninformative(_TOO_SHORT)
    promised = xlogy(count, tail) + xlogy(rows - count, 1 - tail)
    return chi_squared(2 * (_best_loglik(np.array([count, rows - count])) - promised), 1)


def exact_binomial(count: int, rows: int, tail: float) -> HypothesisTest:
    """Return the two-sided exact binomial test that `count` breaches in `rows` come at the rate `tail`.

    The p-value is twice the smaller binomial tail, so the test never rejects more often than its level. A
    very short record can still reject a model, but is uninformative where it does not.
    """
    if rows == 0:
        return uninformative(_TOO_SHORT)
    at_least = bdtrc(count - 1, rows, tail) if count else 1.0
    evidence = HypothesisTest(float(count), float(min(1.0, 2 * min(bdtr(count, rows, tail), at_least))))
    return evidence if rows * tail >= 1 or evidence.rejects() else uninformative(_TOO_SHORT)


def transitions(breaches: Flags, follows: Flags) -> Integers:
    """Return [[n00, n01], [n10, n11]], where nij counts state i directly followed by j, and 1 is a breach."""
    pairs = (2 * breaches[:-1] + breaches[1:])[follows[1:]]
    return np.bincount(pairs, minlength=4).reshape(2, 2)


def independence(counts: Integers) -> HypothesisTest:
    """Return Christoffersen's (1998) test of independent breaches, from their (2, 2) transition `counts`.

    The chi-squared(1) p-value is the customary one. With few breaches it rejects less often than its level.
    """
    if counts.sum() == 0:
        return uninformative("no forecast directly follows another")
    if counts[1].sum() < 2 or counts[0].sum() < 2:
        return uninformative("needs two breaches and two other periods, each directly followed by a forecast")
    markov = _best_loglik(counts[0]) + _best_loglik(counts[1])
    return chi_squared(2 * (markov - _best_loglik(counts.sum(axis=0))), 1)


def conditional_coverage(rate: HypothesisTest, independent: HypothesisTest) -> HypothesisTest:
    """Return Christoffersen's joint test: the Kupiec and independence ratios' sum, against chi-squared(2)."""
    if rate.statistic is None:
        return rate
    if independent.statistic is None:
        # The missing ratio cannot be negative, so a rejection stands without it.
        bound = chi_squared(rate.statistic, 2)
        return bound if bound.rejects() else independent
    return chi_squared(rate.statistic + independent.statistic, 2)


def _best_loglik(counts: Integers) -> float:
    return float(xlogy(counts, counts / counts.sum()).sum())


def dynamic_quantile(
    breaches: Flags, var: Vector, follows: Flags, tail: float, seed: int = 0
) -> HypothesisTest:
    """Return Engle and Manganelli's (2004) test of whether recent breaches or the VaR predict a breach.

    The statistic is `h'X inv(X'X) X'h / (tail*(1-tail))`, with `h = breach - tail` and `tail` = 1 -
    confidence. X holds a constant, the VaR and the last LAGS breaches; a lag that reaches across a gap is
    zero. The chi-squared limit rejects far too often at 99%, so the p-value is the statistic's rank among
    DRAWS records of independent breaches with the same VaRs and gaps (Dufour 2006). It is at least
    1/(DRAWS+1).
    """
    rows, count = len(breaches), int(breaches.sum())
    if count < 2 or rows * tail < 1:
        return uninformative("needs two breaches, and enough forecasts to expect one")
    index = np.arange(rows)
    history = index - np.maximum.accumulate(np.where(follows, 0, index))
    level = (var - var.mean()) / var.std() if var.std() > 1e-12 * np.abs(var).max() else np.zeros(rows)
    # Each record gets draws of its own; shared ones would tilt every series' p-value the same way.
    rng = np.random.default_rng([seed, zlib.crc32(breaches.tobytes())])
    width = max(count, int(rows * tail + 6 * np.sqrt(rows * tail)) + 6)
    gaps = 1 + (rng.standard_exponential((DRAWS + 1, width)) / -np.log1p(-tail)).astype(np.int64)
    days = gaps.cumsum(axis=1) - 1
    days[0] = rows
    days[0, :count] = np.flatnonzero(breaches)
    gram, cross = _moments(days, level, history, tail)
    gram[:, 0, 0], gram[:, -1, -1] = rows, level @ level
    solved = np.linalg.solve(gram + _RIDGE * np.eye(LAGS + 2), cross[..., None])[..., 0]
    statistics = (solved * cross).sum(axis=1) / (tail * (1 - tail))
    return HypothesisTest(float(statistics[0]), float(np.mean(statistics >= statistics[0] * (1 - 1e-9))))


@njit(cache=True, nogil=True)
def _moments(days: Integers, level: Vector, history: Integers, tail: float) -> tuple[Matrix, Matrix]:
    """Return the dynamic quantile regression's X'X (its lags' part) and X'h, for each record of breaches.

    `days` (records, breaches) has the rows on which each record is breached, and only rows near those are
    visited. `level` is the standardised VaR, and `history` counts the rows since the last gap.
    """
    rows, last = len(level), LAGS + 1
    gram = np.zeros((len(days), LAGS + 2, LAGS + 2))
    cross = np.zeros((len(days), LAGS + 2))
    for r in range(len(days)):
        cross[r, 0] = -rows * tail
        for b in range(days.shape[1]):
            day = days[r, b]
            if day >= rows:
                break
            cross[r, 0] += 1
            cross[r, last] += level[day]
            for lag in range(1, last):
                if day + lag < rows and history[day + lag] >= lag:
                    gram[r, lag, lag] += 1
                    gram[r, lag, last] += level[day + lag]
                    cross[r, lag] -= tail
            for earlier in range(b - 1, -1, -1):
                apart = day - days[r, earlier]
                if apart > LAGS:
                    break
                if history[day] >= apart:
                    cross[r, apart] += 1
                for lag in range(1, last - apart):
                    if day + lag < rows and history[day + lag] >= lag + apart:
                        gram[r, lag, lag + apart] += 1
                        gram[r, lag + apart, lag] += 1
        for lag in range(1, last):
            gram[r, 0, lag] = gram[r, lag, 0] = gram[r, lag, lag]
            gram[r, last, lag] = gram[r, lag, last]
    return gram, cross


BASEL_WINDOW = 250
ZONES = ("green", "amber", "red")
_ZONE_STARTS = (0.95, 0.9999)


@dataclass(frozen=True, eq=False)
class TrafficLight:
    """A TrafficLight holds the number of VaR breaches, and the Basel zone, of each rolling window.

    Entry i of `counts` and `zones` is for the window that ends on row `i + window - 1`.
    """

    counts: Integers
    zones: Integers  # indices into ZONES
    amber_from: int
    red_from: int
    window: int

    @property
    def latest(self) -> str:
        """Return the name of the last window's zone."""
        return ZONES[int(self.zones[-1])]

    @property
    def worst(self) -> str:
        """Return the name of the worst zone of any window."""
        return ZONES[int(self.zones.max())]

    @property
    def shares(self) -> dict[str, float]:
        """Return the share of the windows that lie in each zone, by the zone's name."""
        return {zone: float(np.mean(self.zones == index)) for index, zone in enumerate(ZONES)}


def traffic_light(breaches: Flags, tail: float, window: int = BASEL_WINDOW) -> TrafficLight | None:
    """Return the Basel zone of each run of `window` outcomes in `breaches`, or None if there are fewer.

    `tail` is 1 - confidence. Amber starts at the count where the binomial distribution function reaches 95%,
    and red at 99.99%. A window without a breach is green at any level.
    """
    if len(breaches) < window:
        return None
    starts = np.maximum(np.searchsorted(bdtr(np.arange(window + 1), window, tail), _ZONE_STARTS), 1)
    total = np.append(0, np.cumsum(breaches))
    counts = total[window:] - total[:-window]
    zones = np.searchsorted(starts, counts, side="right")
    return TrafficLight(counts, zones, int(starts[0]), int(starts[1]), window)
