"""The papers' model: a GARCH marginal with extreme-value tails for each risk factor, joined by a copula."""

from typing import Any

from tailwatch.models.method import GARCH_KEYS, TAIL_KEYS, Method, garch_marginal
from tailwatch.risk.copulas.spec import CopulaSpec
from tailwatch.risk.marginals.spec import MarginalSpec

COPULA_KEYS = frozenset(
    {"copula", "copula_estimator", "copula_structure", "correlation", "pseudo_observations"}
)


class CopulaMethod(Method):
    name = "copula"
    keys = GARCH_KEYS | TAIL_KEYS | COPULA_KEYS

    @classmethod
    def with_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Whoever asks for a way to estimate one matrix gets that matrix, unless they also ask for DCC."""
        if given.get("copula") == "independent" and given.get("correlation", "dcc") in ("dcc", "market-dcc"):
            return given | {"correlation": "constant"}
        chosen = given.get("copula_estimator", "kendall"), given.get("copula_structure", "full")
        return given if chosen == ("kendall", "full") else {"correlation": "constant"} | given

    def marginal(self) -> MarginalSpec:
        return garch_marginal(self.model)

    def copula(self) -> CopulaSpec:
        m = self.model
        return CopulaSpec(m.copula, m.copula_estimator, m.copula_structure, m.correlation)
