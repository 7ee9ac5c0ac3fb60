"""Providers by the names that the settings use."""

from collections.abc import Callable

from tailwatch.errors import InputError
from tailwatch.market.providers.ecb import Ecb
from tailwatch.market.providers.fred import Fred
from tailwatch.market.providers.provider import Provider, fetch_closed
from tailwatch.market.providers.tiingo import Tiingo
from tailwatch.market.providers.yahoo import Yahoo

__all__ = ["fetch_closed", "make_provider"]

_PROVIDERS: dict[str, Callable[[float, str | None], Provider]] = {
    "yahoo": Yahoo,
    "tiingo": Tiingo,
    "ecb": Ecb,
    "fred": Fred,
}


def make_provider(name: str, timeout: float, base_url: str | None = None) -> Provider:
    """`timeout` is in seconds, for each request. `base_url` replaces the provider's scheme and host."""
    if name not in _PROVIDERS:
        raise InputError(f"Unknown provider {name!r}. Use one of {', '.join(_PROVIDERS)}.")
    if not timeout > 0:
        raise InputError(f"The `timeout` for {name} is {timeout}. Give a positive number of seconds.")
    if base_url is not None and not base_url.startswith(("http://", "https://")):
        raise InputError(f"The `base_url` for {name} must start with https:// or http://.")
    return _PROVIDERS[name](timeout, base_url and base_url.rstrip("/"))
