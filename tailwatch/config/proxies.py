"""Whose history stands in where an asset has none."""

from typing import Any

from pydantic import Field, PositiveFloat, model_validator

from tailwatch.config.section import SettingsTable


class Proxy(SettingsTable):
    """An entry of `[proxies]`: a name, or a table. The asset's own returns soon outweigh its figures."""

    asset: str
    """The proxy."""
    beta: float = Field(default=1.0, ge=-10, le=10)
    """The multiple of its returns."""
    own_volatility: float | None = Field(default=None, ge=0, le=5)
    """Added noise, yearly; by default the proxy's volatility."""
    price: PositiveFloat | None = None
    """The price of a unit of an asset that has no price at all."""

    @model_validator(mode="before")
    @classmethod
    def _plain_name(cls, given: Any) -> Any:
        return {"asset": given} if isinstance(given, str) else given
