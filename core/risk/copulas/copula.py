"""A fitted copula."""

from dataclasses import dataclass
from typing import Literal

from tailwatch.risk.arrays import Matrix

Family = Literal["t", "gaussian", "independent"]


@dataclass(frozen=True, eq=False)
class Copula:
    """Dependence for the days ahead. Matrices are (assets, assets) and positive definite."""

    family: Family
    correlation: Matrix  # for the next day
    nu: float | None = None  # t only
    loglik: float = 0.0
    n_obs: int = 0
    long_run: Matrix | None = None  # where moving correlations revert to; None if they are constant
    persistence: float = 0.0

    def correlation_after(self, days: int) -> Matrix:
        """Expected correlation `days` after the next day."""
        if self.long_run is None:
            return self.correlation
        weight = self.persistence**days
        return weight * self.correlation + (1 - weight) * self.long_run
