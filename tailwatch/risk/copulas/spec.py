"""This module says which copula to fit, and how. The settings import it, so it must not import numba."""

from dataclasses import dataclass
from typing import Literal, get_args

from tailwatch.errors import InputError

Family = Literal["t", "gaussian", "independent"]
Estimator = Literal["kendall", "likelihood", "fixed-point"]
Structure = Literal["full", "common"]
CopulaDynamics = Literal["constant", "dcc", "market-dcc", "ewma"]


@dataclass(frozen=True)
class CopulaSpec:
    """A CopulaSpec chooses a copula's family, the estimator of its correlations, and how they move.

    Under DCC, `estimator` and `structure` give the long-run target. `decay` is the daily decay under EWMA.
    """

    family: Family = "t"
    estimator: Estimator = "kendall"
    structure: Structure = "full"
    dynamics: CopulaDynamics = "constant"
    decay: float = 0.94

    def __post_init__(self) -> None:
        for key, value, choices in (
            ("copula", self.family, get_args(Family)),
            ("copula_estimator", self.estimator, get_args(Estimator)),
            ("copula_structure", self.structure, get_args(Structure)),
            ("correlation", self.dynamics, get_args(CopulaDynamics)),
        ):
            if value not in choices:
                raise InputError(f"{key} = {value!r} is unknown. Choose from {', '.join(choices)}.")
        if not 0 < self.decay < 1:
            raise InputError(f"decay = {self.decay} must lie between 0 and 1.")
        if self.dynamics == "ewma" and (self.family, self.structure) != ("gaussian", "full"):
            raise InputError('correlation = "ewma" needs copula = "gaussian" and copula_structure = "full".')
        if self.dynamics != "constant" and self.family == "independent":
            raise InputError('copula = "independent" has nothing to move. Set correlation = "constant".')
