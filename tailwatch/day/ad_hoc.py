"""Turns the arguments of `estimate_risk` and the flags of `var` into settings, like a project's."""

from collections.abc import Mapping
from typing import Any

from tailwatch.analysis.inputs import chosen
from tailwatch.config.limits import Limits
from tailwatch.config.model import Model, Simulation
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.errors import InputError
from tailwatch.market.market import Market

Keys = Mapping[str, Any]  # of one table of the settings; None stands for a key that was not given

_MAIN = "main"
_INDEX = "benchmark"  # the name of a benchmark that is given as weights
_WAYS_OF_HOLDING = {"weights", "quantities", "holdings"}


def ad_hoc_settings(
    market: Market,
    held: Keys,
    model: Keys,
    simulation: Keys,
    aliases: Mapping[str, str] | None = None,
    instruments: Mapping[str, Keys] | None = None,
) -> Settings:
    """Return settings with one portfolio, `main`, and one model, `default`, and no sources of prices."""
    held, others = given(held), {}
    if isinstance(index := held.get("benchmark"), dict):
        held["benchmark"] = _INDEX
    portfolio = _portfolio(market, held)
    if isinstance(index, dict):
        others[_INDEX] = validate(
            PortfolioSettings, {"weights": index, "currency": portfolio.currency}, _INDEX
        )
    return Settings.model_construct(
        portfolios={_MAIN: portfolio, **others},
        models={"default": _model(given(model), {})},
        simulation=validate(Simulation, given(simulation)),
        aliases=dict(aliases or {}),
        instruments={name: dict(terms) for name, terms in (instruments or {}).items()},
    )


def overridden(
    settings: Settings,
    market: Market,
    portfolio: str | None,
    held: Keys,
    model: Keys,
    simulation: Keys,
    aliases: Mapping[str, str],
) -> tuple[Settings, str]:
    """Return the settings with flags laid over one portfolio and the first model, and that portfolio's name.

    Holdings that are given without naming a portfolio make a new one, which keeps only the first's currency.
    """
    held, limits = given(held), dict(settings.limits)
    replaced = _WAYS_OF_HOLDING if replaces_holdings(held) else set()
    if portfolio is None and len(settings.portfolios) > 1 and not replaced:
        raise InputError(f"Choose one of {', '.join(settings.portfolios)} with --portfolio NAME.")
    own = chosen("portfolio", settings.portfolios, portfolio)[0]
    name, kept = (
        portfolio or next(iter(settings.portfolios)),
        own.model_dump(exclude_unset=True, exclude=replaced),
    )
    if replaced and not portfolio:
        name, kept = _MAIN, {"currency": own.currency}
        limits.pop(name, None)
    first, first_model = next(iter(settings.models.items()))
    changes = {
        "portfolios": settings.portfolios | {name: _portfolio(market, kept | held)},
        "models": settings.models
        | {first: _model(first_model.model_dump(exclude_unset=True) | given(model), settings.factors)},
        "aliases": settings.aliases | dict(aliases),
        "limits": limits,
    }
    return at_levels(settings.model_copy(update=changes), simulation), name


def at_levels(settings: Settings, simulation: Keys) -> Settings:
    """Return the settings with other keys of `[simulation]`. Each limit stays at the level that it had."""

    def fixed(table: Limits) -> Limits:
        horizon, confidence = table.level(settings.simulation)
        return table.model_copy(update={"horizon_days": horizon, "confidence": confidence})

    changes = {
        "simulation": validate(Simulation, settings.simulation.model_dump() | given(simulation)),
        "limits": {name: tuple(map(fixed, tables)) for name, tables in settings.limits.items()},
    }
    return settings.model_copy(update=changes)


def replaces_holdings(held: Keys) -> bool:
    return not _WAYS_OF_HOLDING.isdisjoint(given(held))


def given(keys: Keys) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _portfolio(market: Market, held: dict[str, Any]) -> PortfolioSettings:
    own = validate(PortfolioSettings, held if replaces_holdings(held) else {"weights": "equal"} | held)
    named = own.quantities or (own.weights if isinstance(own.weights, dict) else market.assets)
    return own.model_copy(update={"currency": own.currency or market.common_currency(named)})


def _model(keys: Keys, factors: Mapping[str, object]) -> Model:
    model = validate(Model, keys)
    if model.factor and model.factor not in factors:
        raise InputError(
            f"A model with a factor needs a settings file that declares it, as [factors.{model.factor}]."
        )
    return model
