"""The standard deviation of returns over their forecast volatility: 1 is right, 0.5 is a risk twice too high.

Every day counts, so it finds a VaR that is too high long before the want of breaches can.
"""

import math

import numpy as np
from scipy.special import ndtr

from tailwatch.risk.backtests.result import Evidence, uninformative
from tailwatch.risk.backtests.series import ForecastSeries

MIN_OUTCOMES = 60
# A right model with fat tails runs below 1 between its rare jumps, so a grade needs more than significance.
OVERSTATED_BELOW, STRICT_SIGNIFICANCE = 0.75, 0.01


def bias(sample: ForecastSeries) -> Evidence:
    """The p-value is two-sided, from the log of the variance and the sample's own kurtosis."""
    if sample.volatility is None or sample.pit is None:
        return uninformative("the forecasts have no volatility of their own")
    usable = sample.volatility > 0
    scores = sample.realized[usable] / sample.volatility[usable]
    if len(scores) < MIN_OUTCOMES or not np.ptp(scores):
        return uninformative(f"it needs {MIN_OUTCOMES} outcomes that differ")
    squares, variance = np.square(scores - scores.mean()), scores.var(ddof=1)
    error = max(squares.std() / squares.mean(), math.sqrt(2)) / math.sqrt(len(scores))
    return Evidence(math.sqrt(variance), float(2 * ndtr(-abs(math.log(variance)) / error)))


def is_overstated(measured: Evidence) -> bool:
    return measured.rejects(STRICT_SIGNIFICANCE) and (measured.statistic or 1) < OVERSTATED_BELOW
