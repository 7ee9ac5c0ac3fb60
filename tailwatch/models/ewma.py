"""RiskMetrics: normal returns with an exponentially weighted covariance."""

from tailwatch.models.method import Method
from tailwatch.risk.arrays import Vector
from tailwatch.risk.copulas.spec import CopulaSpec
from tailwatch.risk.marginals.spec import MarginalSpec


class Ewma(Method):
    name = "ewma"
    keys = frozenset({"decay", "drift"})
    implied_by = ("ewma",)
    estimates_parameters = False

    def marginal(self) -> MarginalSpec:
        return MarginalSpec("zero", "ewma", "normal", "parametric", decay=self.model.decay)

    def copula(self) -> CopulaSpec:
        return CopulaSpec(family="gaussian", dynamics="ewma", decay=self.model.decay)

    def copula_input(self, returns: Vector, residuals: Vector) -> Vector:
        return returns
