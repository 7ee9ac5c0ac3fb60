"""Filtered historical simulation: whole past days of GARCH residuals, at today's volatility."""

from tailwatch.models.method import GARCH_KEYS, Method
from tailwatch.risk.marginals.spec import MarginalSpec


class Filtered(Method):
    name = "filtered"
    keys = GARCH_KEYS
    implied_by = ("filtered", "fhs")

    def marginal(self) -> MarginalSpec:
        m = self.model
        return MarginalSpec(m.mean, m.volatility, m.innovations, "empirical", engine=m.engine)
