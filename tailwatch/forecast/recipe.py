"""A named model with the simulation settings, ready to be applied to any day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from tailwatch.config.model import METHODS, Method, Model, Simulation
from tailwatch.config.settings import Settings
from tailwatch.forecast.digests import hashed_settings, marginal_digest, settings_digest
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.risk.copulas.spec import CopulaSpec
from tailwatch.risk.marginals.spec import MarginalSpec


@dataclass(frozen=True, eq=False)
class ModelSpec:
    name: str
    model: Model
    simulation: Simulation
    marginal: MarginalSpec | None
    copula: CopulaSpec
    marginal_hash: str
    hashed_settings: list[object]
    # By portfolio. A record that is continued keeps the hash under which it was stored.
    settings_hashes: Mapping[str, str] = field(default_factory=dict)
    # By portfolio, where the same settings have a stored record from when another method was the default.
    former: Mapping[str, "FormerRecord"] = field(default_factory=dict)

    @property
    def method(self) -> Method:
        return METHODS[self.model.method]

    def for_day(self, portfolio: str, day: date) -> "ModelSpec":
        """A day that is stored under the former default stays with it."""
        former = self.former.get(portfolio)
        return former.recipe if former and day in former.days else self

    def settings_hash(self, portfolio: Portfolio) -> str:
        """A new record's also says how the prices that it starts with are quoted."""
        stored = self.settings_hashes.get(portfolio.name)
        return stored or settings_digest([*self.hashed_settings, *portfolio.first_quotations])


@dataclass(frozen=True, eq=False)
class FormerRecord:
    recipe: ModelSpec
    settings_hash: str
    days: frozenset[date]


def model_spec(
    name: str, model: Model, simulation: Simulation, regressor_lag: int | None = None
) -> ModelSpec:
    method, shaping = METHODS[model.method], hashed_settings(model, simulation, regressor_lag)
    marginal = method.marginal(model)
    return ModelSpec(
        name, model, simulation, marginal, method.copula(model), marginal_digest(marginal), shaping
    )


def model_specs(settings: Settings) -> list[ModelSpec]:
    return [recipe_in(settings, name, model) for name, model in settings.models.items()]


def recipe_in(settings: Settings, name: str, model: Model) -> ModelSpec:
    lag = settings.factors[model.factor].lag if model.factor else None
    return model_spec(name, model, settings.simulation, lag)
