"""What `var` takes from a settings file: its market and instruments, and the defaults of its flags."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tailwatch.analysis.inputs import chosen
from tailwatch.config.settings import load_settings
from tailwatch.errors import InputError
from tailwatch.instruments.declared import declared_terms
from tailwatch.market.data import MarketData
from tailwatch.market.loading import load_market_data, requests_of
from tailwatch.market.market import Market

_WAYS_OF_HOLDING = {"weights", "quantities", "holdings"}


@dataclass(frozen=True)
class FromSettings:
    """The arguments of `estimate_on`."""

    market: Market
    held: dict[str, Any]
    model: dict[str, Any]
    simulation: dict[str, Any]
    aliases: dict[str, str]
    instruments: dict[str, dict[str, Any]]
    name: str


def from_settings(
    config: Path,
    portfolio: str | None,
    more: MarketData,
    held: dict[str, Any],
    model: dict[str, Any],
    simulation: dict[str, Any],
    aliases: dict[str, str],
) -> FromSettings:
    """The first model is used. `more` prices and the flags that were given come on top."""
    settings = load_settings(config)
    if requests := requests_of(settings):
        raise InputError(
            f"`var` reads only files, and {config} fetches {requests[0].label}. Use `tailwatch run`."
        )
    held, model, simulation = (
        {k: v for k, v in flags.items() if v is not None} for flags in (held, model, simulation)
    )
    replaced = _WAYS_OF_HOLDING if held.keys() & _WAYS_OF_HOLDING else set()
    if portfolio is None and len(settings.portfolios) > 1 and not replaced:
        raise InputError(f"Choose one of {', '.join(settings.portfolios)} with --portfolio NAME.")
    own = chosen("portfolio", settings.portfolios, portfolio)[0]
    kept = own.model_dump(
        exclude_unset=True, include={"currency"} if replaced and not portfolio else None, exclude=replaced
    )
    return FromSettings(
        Market.of(MarketData([*load_market_data(settings), *more]), settings),
        kept | held,
        next(iter(settings.models.values())).model_dump(exclude_unset=True) | model,
        settings.simulation.model_dump() | simulation,
        settings.aliases | aliases,
        declared_terms(settings),
        portfolio or ("main" if replaced else next(iter(settings.portfolios))),
    )
