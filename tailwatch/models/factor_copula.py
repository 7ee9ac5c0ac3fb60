"""Common factors and what is left after them, each with a GARCH and extreme-value marginal, and a copula."""

from dataclasses import replace

from tailwatch.models.method import GARCH_KEYS, TAIL_KEYS, Method, garch_marginal
from tailwatch.risk.marginals.spec import MarginalSpec


class FactorCopula(Method):
    name = "factor-copula"
    keys = GARCH_KEYS | TAIL_KEYS
    has_common_factors = True

    def marginal(self) -> MarginalSpec:
        return replace(garch_marginal(self.model), warm_start=True)
