"""Providers by the names that the settings use."""

from tailwatch.errors import InputError
from tailwatch.market.providers.ecb import Ecb
from tailwatch.market.providers.fred import Fred
from tailwatch.market.providers.provider import Provider
from tailwatch.market.providers.tiingo import Tiingo
from tailwatch.market.providers.yahoo import Yahoo

_PROVIDERS: dict[str, type[Provider]] = {"yahoo": Yahoo, "tiingo": Tiingo, "ecb": Ecb, "fred": Fred}


def make_provider(name: str, timeout: float, base_url: str | None = None) -> Provider:
    if base_url is not None and not base_url.startswith(("http://", "https://")):
        raise InputError(f"The `base_url` for {name} must start with https:// or http://.")
    return _PROVIDERS[name](timeout, base_url and base_url.rstrip("/"))
