"""Which marginal to fit."""

from dataclasses import dataclass
from typing import Literal

Mean = Literal["zero", "constant", "ar1"]
Volatility = Literal["garch", "gjr", "egarch", "ewma"]
Innovations = Literal["normal", "t", "skew-t"]
Tails = Literal["gpd", "parametric", "empirical"]
Engine = Literal["native", "arch"]


@dataclass(frozen=True)
class MarginalSpec:
    mean: Mean = "constant"
    volatility: Volatility = "gjr"
    innovations: Innovations = "skew-t"
    tails: Tails = "gpd"
    tail_share: float = 0.10
    tail_sigmas: float | None = None  # instead, a threshold in standard deviations of the residuals
    engine: Engine = "native"
    decay: float = 0.94  # of EWMA
    warm_start: bool = False  # from the fit of the window's core, which neighbouring days share
