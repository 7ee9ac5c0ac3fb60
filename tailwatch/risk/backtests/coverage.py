"""Are there as many breaches as promised, and do they come independently?

`breaches` is (rows,), of periods that do not overlap; `tail` is one less the confidence. `follows` says
which rows come directly after their predecessor, so that no transition is counted across a gap.
"""

import numpy as np
from scipy.special import bdtr, bdtrc, chdtrc, xlogy

from tailwatch.risk.arrays import Flags, Integers
from tailwatch.risk.backtests.result import Evidence, uninformative

_TOO_SHORT = "too few forecasts to expect even one breach"


def kupiec(count: int, rows: int, tail: float) -> Evidence:
    """Kupiec's (1995) likelihood ratio of the observed breach rate to `tail`, against chi-squared(1)."""
    if rows * tail < 1:
        return uninformative(_TOO_SHORT)
    promised = xlogy(count, tail) + xlogy(rows - count, 1 - tail)
    return chi_squared(2 * (_best_loglik(np.array([count, rows - count])) - promised), 1)


def exact_binomial(count: int, rows: int, tail: float) -> Evidence:
    """Twice the smaller binomial tail at `count`. Never rejects more often than its level.

    A very short record can still convict a model, but is uninformative where it does not.
    """
    if rows == 0:
        return uninformative(_TOO_SHORT)
    at_least = bdtrc(count - 1, rows, tail) if count else 1.0
    evidence = Evidence(float(count), float(min(1.0, 2 * min(bdtr(count, rows, tail), at_least))))
    return evidence if rows * tail >= 1 or evidence.rejects() else uninformative(_TOO_SHORT)


def transitions(breaches: Flags, follows: Flags) -> Integers:
    """[[n00, n01], [n10, n11]], where nij counts state i followed directly by state j."""
    pairs = (2 * breaches[:-1] + breaches[1:])[follows[1:]]
    return np.bincount(pairs, minlength=4).reshape(2, 2)


def independence(counts: Integers) -> Evidence:
    """Christoffersen's (1998) ratio of a Markov chain to independent breaches, from `transitions`.

    The chi-squared(1) p-value is the customary one. With few breaches it rejects less often than its level.
    """
    if counts.sum() == 0:
        return uninformative("no forecast directly follows another")
    if counts[1].sum() < 2 or counts[0].sum() < 2:
        return uninformative("needs two breaches and two other periods, each directly followed by a forecast")
    markov = _best_loglik(counts[0]) + _best_loglik(counts[1])
    return chi_squared(2 * (markov - _best_loglik(counts.sum(axis=0))), 1)


def conditional_coverage(rate: Evidence, independent: Evidence) -> Evidence:
    """The sum of the `kupiec` and `independence` ratios, against chi-squared(2)."""
    if rate.statistic is None:
        return rate
    if independent.statistic is None:
        # The missing ratio cannot be negative, so a rejection stands without it.
        bound = chi_squared(rate.statistic, 2)
        return bound if bound.rejects() else independent
    return chi_squared(rate.statistic + independent.statistic, 2)


def chi_squared(ratio: float, degrees: int) -> Evidence:
    ratio = max(float(ratio), 0.0)
    return Evidence(ratio, float(chdtrc(degrees, ratio)))


def _best_loglik(counts: Integers) -> float:
    return float(xlogy(counts, counts / counts.sum()).sum())
