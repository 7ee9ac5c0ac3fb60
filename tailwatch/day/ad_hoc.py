"""This module turns the arguments of `estimate_risk` and the flags of `var` into a Settings object."""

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

Keys = Mapping[str, Any]  # one table of the settings, in which None stands for a key that was not given

_MAIN = "main"
_INDEX = "benchmark"  # the name of a benchmark that is given as weights
_HOLDINGS_KEYS = {"weights", "quantities", "holdings"}


def ad_hoc_settings(
    market: Market,
    held: Keys,
    model: Keys,
    simulation: Keys,
    aliases: Mapping[str, str] | None = None,
    instruments: Mapping[str, Keys] | None = None,
) -> Settings:
    """Return settings with the portfolio `main`, the model `default`, and no sources of prices.

    `held`, `model` and `simulation` are the keys of their tables. A benchmark that is given as weights
    becomes a second portfolio.
    """
    held, others = given_keys(held), {}
    if isinstance(index := held.get("benchmark"), dict):
        held["benchmark"] = _INDEX
    portfolio = _portfolio(market, held)
    if isinstance(index, dict):
        others[_INDEX] = validate(
            PortfolioSettings, {"weights": index, "currency": portfolio.currency}, _INDEX
        )
    return Settings.model_construct(
        portfolios={_MAIN: portfolio, **others},
        models={"default": _model(given_keys(model), {})},
        simulation=validate(Simulation, given_keys(simulation)),
        aliases=dict(aliases or {}),
        instruments={name: dict(terms) for name, terms in (instruments or {}).items()},
    )


def override_settings(
    settings: Settings,
    market: Market,
    portfolio: str | None,
    held: Keys,
    model: Keys,
    simulation: Keys,
    aliases: Mapping[str, str],
) -> tuple[Settings, str]:
    """Return the settings with flags laid over one portfolio and the first model, and the portfolio's name.

    Holdings that are given without naming a portfolio make a new one, `main`, which takes only its currency
    from the first portfolio in the settings.
    """
    held, limits = given_keys(held), dict(settings.limits)
    replaced = _HOLDINGS_KEYS if replaces_holdings(held) else set()
    if portfolio is None and len(settings.portfolios) > 1 and not replaced:
        raise InputError(f"Choose one of {', '.join(settings.portfolios)} with --portfolio NAME.")
    declared = chosen("portfolio", settings.portfolios, portfolio)[0]
    name = portfolio or next(iter(settings.portfolios))
    kept = declared.model_dump(exclude_unset=True, exclude=replaced)
    if replaced and not portfolio:
        name, kept = _MAIN, {"currency": declared.currency}
        limits.pop(name, None)
    first, first_model = next(iter(settings.models.items()))
    changes = {
        "portfolios": settings.portfolios | {name: _portfolio(market, kept | held)},
        "models": settings.models
        | {first: _model(first_model.model_dump(exclude_unset=True) | given_keys(model), settings.factors)},
        "aliases": settings.aliases | dict(aliases),
        "limits": limits,
    }
    return with_simulation_keys(settings.model_copy(update=changes), simulation), name


def with_simulation_keys(settings: Settings, simulation: Keys) -> Settings:
    """Return the settings with some keys of `[simulation]` replaced.

    Each limit keeps the horizon and confidence that it had, even if it took them from that table.
    """

    def fixed(table: Limits) -> Limits:
        horizon, confidence = table.level(settings.simulation)
        return table.model_copy(update={"horizon_days": horizon, "confidence": confidence})

    changes = {
        "simulation": validate(Simulation, settings.simulation.model_dump() | given_keys(simulation)),
        "limits": {name: tuple(map(fixed, tables)) for name, tables in settings.limits.items()},
    }
    return settings.model_copy(update=changes)


def replaces_holdings(held: Keys) -> bool:
    """Return whether a portfolio's keys say what it holds, by weights, quantities or a holdings file."""
    return not _HOLDINGS_KEYS.isdisjoint(given_keys(held))


def given_keys(keys: Keys) -> dict[str, Any]:
    """Return the keys that were given, which are those whose value is not None."""
    return {key: value for key, value in keys.items() if value is not None}


def _portfolio(market: Market, held: dict[str, Any]) -> PortfolioSettings:
    """Validate a portfolio's keys. The defaults are equal weights, and the currency that its assets share."""
    declared = validate(PortfolioSettings, held if replaces_holdings(held) else {"weights": "equal"} | held)
    named = declared.quantities or (declared.weights if isinstance(declared.weights, dict) else market.assets)
    return declared.model_copy(update={"currency": declared.currency or market.common_currency(named)})


def _model(keys: Keys, factors: Mapping[str, object]) -> Model:
    """Validate a model's keys, and refuse an explanatory factor that is not among the declared `factors`."""
    model = validate(Model, keys)
    if model.factor and model.factor not in factors:
        raise InputError(
            f"A model with a factor needs a settings file that declares it, as [factors.{model.factor}]."
        )
    return model
