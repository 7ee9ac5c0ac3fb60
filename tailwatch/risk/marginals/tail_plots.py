"""Data for the plots by which a tail's threshold is judged. Pass `-residuals` for the lower tail."""

from dataclasses import dataclass

import numpy as np

from tailwatch.risk.arrays import Integers, Vector

FEWEST_EXCESSES = 5


@dataclass(frozen=True, eq=False)
class TailPlot:
    """One point for each positive loss taken as the threshold, from the largest down."""

    thresholds: Vector
    n_excesses: Integers
    mean_excess: Vector  # linear in the threshold, with slope shape/(1 - shape), in a Pareto tail
    hill: Vector  # Hill's (1975) estimate of a positive shape


def tail_plot(losses: Vector) -> TailPlot:
    ordered = np.sort(losses[losses > 0])[::-1]
    counts = np.arange(FEWEST_EXCESSES, len(ordered))
    thresholds = ordered[counts]
    mean_excess = np.cumsum(ordered)[counts - 1] / counts - thresholds
    hill = np.cumsum(np.log(ordered))[counts - 1] / counts - np.log(thresholds)
    return TailPlot(thresholds, counts, mean_excess, hill)
