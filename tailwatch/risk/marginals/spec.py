"""This module says which marginal to fit. The settings import it, so it must not import numba."""

from dataclasses import dataclass
from typing import Literal

Mean = Literal["zero", "constant", "ar1"]
Volatility = Literal["garch", "gjr", "egarch", "ewma"]
Innovations = Literal["normal", "t", "skew-t"]
Tails = Literal["gpd", "parametric", "empirical"]
Engine = Literal["native", "arch"]


@dataclass(frozen=True)
class MarginalSpec:
    """A MarginalSpec chooses the mean, variance recursion, likelihood and tails of one series' model.

    The names and defaults of its fields feed the stored `fit_id`, so they must not change.
    """

    mean: Mean = "constant"
    volatility: Volatility = "gjr"
    innovations: Innovations = "skew-t"
    tails: Tails = "gpd"
    tail_share: float = 0.10
    tail_sigmas: float | None = None  # if given, the tails start this many standard deviations out instead
    engine: Engine = "native"
    decay: float = 0.94  # the daily decay of the EWMA variance
    # start the search from a fit to the returns that neighbouring days' windows share
    warm_start: bool = False
