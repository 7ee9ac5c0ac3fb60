"""What a model's settings ask of the mathematics."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from tailwatch.config.model import Model, Simulation
from tailwatch.config.settings import Settings
from tailwatch.market.market import Market
from tailwatch.risk.copulas.spec import CopulaSpec
from tailwatch.risk.marginals.spec import MarginalSpec

# Raise this when a correction changes results, so that stored days are computed again.
METHOD_REVISION = 1


def digest(*parts: object) -> str:
    """Of values whose `repr` is exact, or bytes."""
    hasher = hashlib.blake2b(digest_size=8)
    for part in parts:
        hasher.update(part if isinstance(part, bytes) else repr(part).encode())
        hasher.update(b"\0")
    return hasher.hexdigest()


def settings_digest(values: Any) -> str:
    return digest(json.dumps(values, sort_keys=True))


@dataclass(frozen=True, eq=False)
class Recipe:
    """A named model with the simulation settings, ready to be applied to any day."""

    name: str
    model: Model
    simulation: Simulation
    marginal: MarginalSpec | None  # None for historical simulation, which fits nothing
    copula: CopulaSpec | None  # None where whole past days are drawn instead
    marginal_hash: str
    settings_hash: str


def recipe_for(name: str, model: Model, simulation: Simulation, market: Market) -> Recipe:
    marginal = _marginal_spec(model)
    lag = market.factors[model.factor].lag if model.factor else None
    shaping: list[object] = [METHOD_REVISION, model.in_effect(), simulation.model_dump(), lag]
    # Not by asset, so that adding one more in a known currency does not start a new series of forecasts.
    shaping += sorted(market.data.quotations())
    return Recipe(
        name,
        model,
        simulation,
        marginal,
        _copula_spec(model),
        marginal_hash=digest(METHOD_REVISION, marginal),
        settings_hash=settings_digest(shaping),
    )


def _marginal_spec(model: Model) -> MarginalSpec | None:
    if model.method == "historical":
        return None
    if model.method == "ewma":
        return MarginalSpec("zero", "ewma", "normal", "parametric", decay=model.decay)
    return MarginalSpec(
        mean=model.mean,
        volatility=model.volatility,
        innovations=model.innovations,
        tails="empirical" if model.method == "filtered" else model.tails,
        tail_share=model.tail_share,
        tail_sigmas=model.tail_sigmas,
        engine=model.engine,
    )


def _copula_spec(model: Model) -> CopulaSpec | None:
    if model.method == "ewma":
        return CopulaSpec(family="gaussian", dynamics="ewma", decay=model.decay)
    if model.method == "copula":
        return CopulaSpec(model.copula, model.copula_estimator, model.copula_structure, model.correlation)
    return None


def recipes_of(settings: Settings, market: Market) -> list[Recipe]:
    return [recipe_for(name, model, settings.simulation, market) for name, model in settings.models.items()]
