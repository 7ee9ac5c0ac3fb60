"""Common factors and what is left after them, each with a GARCH and extreme-value marginal, and a copula."""

from typing import Any

from tailwatch.models.method import GARCH_KEYS, TAIL_KEYS, Method, garch_marginal
from tailwatch.risk.marginals.spec import MarginalSpec


class FactorCopula(Method):
    name = "factor-copula"
    keys = GARCH_KEYS | TAIL_KEYS
    has_common_factors = True

    @classmethod
    def with_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {"drift": "zero"} | given

    def marginal(self) -> MarginalSpec:
        return garch_marginal(self.model)
