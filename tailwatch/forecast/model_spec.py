"""This module turns each model in the settings into a ModelSpec, which can be applied to any day."""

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
    """A ModelSpec is a named model's settings, the simulation's, and the marginal and copula they ask for."""

    name: str
    model: Model
    simulation: Simulation
    marginal: MarginalSpec | None
    copula: CopulaSpec
    marginal_hash: str
    hashed_settings: list[object]
    # The hash of each portfolio's stored track record, which new forecasts keep so as to continue it.
    settings_hashes: Mapping[str, str] = field(default_factory=dict)
    # Each portfolio's stored forecasts under the same settings, from when another method was the default.
    former: Mapping[str, "FormerRecord"] = field(default_factory=dict)

    @property
    def method(self) -> Method:
        return METHODS[self.model.method]

    def for_day(self, portfolio: str, day: date) -> "ModelSpec":
        """Return this spec, or the former default method's if the portfolio's day is stored under that."""
        former = self.former.get(portfolio)
        return former.spec if former and day in former.days else self

    def settings_hash(self, portfolio: Portfolio) -> str:
        """Return the hash that identifies this model's track record for a portfolio.

        A stored record keeps its hash. A new record's also covers how the portfolio's first prices are
        quoted.
        """
        stored = self.settings_hashes.get(portfolio.name)
        return stored or settings_digest([*self.hashed_settings, *portfolio.first_quotations])


@dataclass(frozen=True, eq=False)
class FormerRecord:
    """A FormerRecord is the days of a portfolio that were stored while another method was the default."""

    spec: ModelSpec
    settings_hash: str
    days: frozenset[date]


def model_spec(
    name: str, model: Model, simulation: Simulation, regressor_lag: int | None = None
) -> ModelSpec:
    """Return the ModelSpec of a model. `regressor_lag` is the lag of its explanatory factor, if any."""
    method, hashed = METHODS[model.method], hashed_settings(model, simulation, regressor_lag)
    marginal, copula = method.marginal(model), method.copula(model)
    return ModelSpec(name, model, simulation, marginal, copula, marginal_digest(marginal), hashed)


def model_specs(settings: Settings) -> list[ModelSpec]:
    """Return the ModelSpec of each model in the settings, in their order."""
    return [spec_under_settings(settings, name, model) for name, model in settings.models.items()]


def spec_under_settings(settings: Settings, name: str, model: Model) -> ModelSpec:
    """Return the ModelSpec of one model, under the simulation and the explanatory factors of the settings."""
    lag = settings.factors[model.factor].lag if model.factor else None
    return model_spec(name, model, settings.simulation, lag)
