"""This module tests the whole forecast distribution: Berkowitz's (2001) tests, and the bias statistic.

The PIT, or probability integral transform, is the forecast probability of a return at or below the realized
one. Rows whose PIT is NaN are left out.
"""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from tailwatch.risk.arrays import Flags, Vector
from tailwatch.risk.backtests.series import ForecastSeries, HypothesisTest, chi_squared, uninformative

MIN_ROWS = 30
MIN_TAIL_ROWS = 3
# A return beyond every simulated path has a transform of 0 or 1, which has no normal score.
SMALLEST_PIT = 1e-6

MIN_OUTCOMES = 60
# A right model with fat tails runs below 1 between its rare jumps, so a grade needs more than significance.
OVERSTATED_BELOW, STRICT_SIGNIFICANCE = 0.75, 0.01


def berkowitz(pit: Vector, follows: Flags) -> HypothesisTest:
    """Return Berkowitz's test that the normal scores of the probability transforms are independent N(0, 1).

    It is the likelihood ratio of a Gaussian AR(1), against chi-squared(3), or (2) if no row `follows`
    another.
    """
    scores, present = _scores(pit), ~np.isnan(pit)
    lagged = np.where(follows & np.roll(present, 1), np.roll(scores, 1), 0.0)
    lagged[:1] = 0.0
    scores, lagged = scores[present], lagged[present]
    if len(scores) < MIN_ROWS:
        return uninformative(f"needs {MIN_ROWS} probability transforms")
    design = np.column_stack([np.ones(len(scores)), lagged])
    coefficients, _, rank, _ = np.linalg.lstsq(design, scores)
    variance = max(np.mean((scores - design @ coefficients) ** 2), 1e-12)
    return chi_squared(scores @ scores - len(scores) * (1 + np.log(variance)), int(rank) + 1)


def berkowitz_tail(pit: Vector, tail: float) -> HypothesisTest:
    """Return Berkowitz's test that the probability transforms below `tail` have standard normal scores.

    It is the likelihood ratio of any normal to N(0, 1), with the other rows censored, against chi-squared(2).
    """
    scores, cut = _scores(pit[~np.isnan(pit)]), float(ndtri(tail))
    seen = scores[scores < cut]
    if len(scores) < MIN_ROWS or len(np.unique(seen)) < MIN_TAIL_ROWS:
        return uninformative(f"needs {MIN_ROWS} probability transforms, {MIN_TAIL_ROWS} distinct in the tail")
    censored = len(scores) - len(seen)
    # In (mean/sd, 1/sd) the likelihood is concave (Olsen 1978), so damped Newton steps find its top.
    point = np.array([0.0, 1.0])
    start = best = _loglik(point, seen, censored, cut)
    for _ in range(100):
        step = _newton_step(point, seen, censored, cut)
        while point[1] + step[1] <= 0 or _loglik(point + step, seen, censored, cut) < best:
            step /= 2
        point, previous = point + step, best
        best = _loglik(point, seen, censored, cut)
        if best - previous < 1e-10:
            break
    return chi_squared(2 * (best - start), 2)


def _scores(pit: Vector) -> Vector:
    return ndtri(np.clip(pit, SMALLEST_PIT, 1 - SMALLEST_PIT))


def _loglik(point: Vector, seen: Vector, censored: int, cut: float) -> float:
    """Return the log-likelihood of a normal with `point` = (mean/sd, 1/sd), censored from above at `cut`."""
    shift, precision = point
    density = len(seen) * np.log(precision) - 0.5 * np.sum((precision * seen - shift) ** 2)
    return float(density + censored * log_ndtr(shift - precision * cut))


def _newton_step(point: Vector, seen: Vector, censored: int, cut: float) -> Vector:
    shift, precision = point
    edge, along = shift - precision * cut, np.array([1.0, -cut])
    mills = np.exp(-0.5 * edge**2 - log_ndtr(edge)) / np.sqrt(2 * np.pi)
    design = np.stack([np.ones(len(seen)), -seen])
    gradient = design @ (precision * seen - shift) + censored * mills * along
    gradient[1] += len(seen) / precision
    curvature = design @ design.T + censored * mills * (edge + mills) * np.outer(along, along)
    curvature[1, 1] += len(seen) / precision**2
    return np.asarray(np.linalg.solve(curvature, gradient), dtype=np.float64)


def bias(sample: ForecastSeries) -> HypothesisTest:
    """Return the standard deviation of returns over their forecast volatility, and a test that it is 1.

    A bias of 0.5 is a risk twice too high. Every day counts, so it finds a VaR that is too high long before a
    lack of breaches can. The p-value is two-sided, from the log of the variance and the sample's own
    kurtosis.
    """
    if sample.volatility is None or sample.pit is None:
        return uninformative("the forecasts have no volatility of their own")
    usable = sample.volatility > 0
    scores = sample.realized[usable] / sample.volatility[usable]
    if len(scores) < MIN_OUTCOMES or not np.ptp(scores):
        return uninformative(f"it needs {MIN_OUTCOMES} outcomes that differ")
    squares, variance = np.square(scores - scores.mean()), scores.var(ddof=1)
    error = max(squares.std() / squares.mean(), math.sqrt(2)) / math.sqrt(len(scores))
    return HypothesisTest(math.sqrt(variance), float(2 * ndtr(-abs(math.log(variance)) / error)))


def is_overstated(measured: HypothesisTest) -> bool:
    """Return whether a `measured` bias statistic is both far and significantly below 1."""
    return measured.rejects(STRICT_SIGNIFICANCE) and (measured.statistic or 1) < OVERSTATED_BELOW
