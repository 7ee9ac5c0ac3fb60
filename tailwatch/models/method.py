"""What a method tells the pipeline. Reading the settings imports every method, so they import no kernels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from tailwatch.plugins import subclasses
from tailwatch.risk.copulas.spec import CopulaSpec
from tailwatch.risk.marginals.spec import MarginalSpec

if TYPE_CHECKING:
    from tailwatch.config.model import Model
    from tailwatch.risk.arrays import Vector

GARCH_KEYS = frozenset({"mean", "volatility", "innovations", "engine", "factor", "drift"})
TAIL_KEYS = frozenset({"tails", "tail_share", "tail_sigmas"})


@dataclass(frozen=True)
class Method:
    name: ClassVar[str]
    keys: ClassVar[frozenset[str]] = frozenset()  # the model's keys that it uses, besides those of all
    implied_by: ClassVar[tuple[str, ...]] = ()  # a model of such a name needs no `method`
    estimates_parameters: ClassVar[bool] = True
    # The risk factors are simulated through common factors, and their own marginals only describe them.
    has_common_factors: ClassVar[bool] = False
    filters_portfolio: ClassVar[bool] = False  # past days are scaled by the portfolio's volatility

    model: Model

    @classmethod
    def with_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        """A model's keys, and those whose defaults this method changes."""
        return given

    def marginal(self) -> MarginalSpec | None:
        """How each risk factor is filtered. None takes its returns as they are."""
        return None

    def copula(self) -> CopulaSpec | None:
        """How the risk factors are joined. None draws whole past days."""
        return None

    def copula_input(self, returns: Vector, residuals: Vector) -> Vector:
        return residuals


def garch_marginal(m: Model) -> MarginalSpec:
    return MarginalSpec(m.mean, m.volatility, m.innovations, m.tails, m.tail_share, m.tail_sigmas, m.engine)


def methods() -> dict[str, type[Method]]:
    return subclasses(Method, "name")
