"""This module computes the mean excess and Hill plots, by which a tail's threshold is judged."""

from dataclasses import dataclass

import numpy as np

from tailwatch.risk.arrays import Integers, Vector

MIN_PLOTTED_EXCESSES = 5


@dataclass(frozen=True, eq=False)
class TailPlot:
    """A TailPlot has one point for each positive loss taken as the threshold, from the largest down."""

    thresholds: Vector
    n_excesses: Integers
    mean_excess: Vector  # linear in the threshold, with slope shape/(1 - shape), in a Pareto tail
    hill: Vector  # Hill's (1975) estimate of a positive shape


def tail_plot(losses: Vector) -> TailPlot:
    """Return the mean excess and Hill plots of the positive `losses`; pass `-residuals` for a lower tail."""
    ordered = np.sort(losses[losses > 0])[::-1]
    counts = np.arange(MIN_PLOTTED_EXCESSES, len(ordered))
    thresholds = ordered[counts]
    mean_excess = np.cumsum(ordered)[counts - 1] / counts - thresholds
    hill = np.cumsum(np.log(ordered))[counts - 1] / counts - np.log(thresholds)
    return TailPlot(thresholds, counts, mean_excess, hill)
