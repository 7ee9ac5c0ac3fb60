"""Where prices, exchange rates and outside series come from.

Settings that settle what a file leaves ambiguous.

Whose history stands in where an asset has none.
"""

from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from tailwatch.config.validation import LocalPath, SettingsTable


class ReadOptions(SettingsTable):
    """Each is worked out from the file unless given."""

    needs_dates: ClassVar[bool] = True

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: str | None = None
    """A Python codec, such as `"cp1251"`. A byte-order mark overrides it."""
    price_column: str | None = None
    """A header, or a position from 1 such as `"6"`."""
    asset: str | None = None
    """The name of a lone series."""
    sheet: str | None = None
    """One sheet; by default every visible sheet with a dated table."""
    date_column: str | None = None
    """A header or position; for holdings, also `"none"`."""
    asset_column: str | None = None
    """A header or position."""
    layout: Literal["wide"] | None = None
    """`"wide"` makes every column of numbers an asset, whatever it looks like."""
    amounts: Literal["quantity", "weight", "money"] | None = None
    """Which column of a holdings file to take, or what an unnamed one holds."""


# Only the letter case tells these from pounds, rand and shekels.
_CASED = {"GBp": "GBX", "ZAc": "ZAC", "ILs": "ILA"}


def in_capitals(code: str) -> str:
    return _CASED.get(code, code.upper())


def _currency_code(code: str) -> str:
    if len(code) != 3 or not code.isalpha():
        raise ValueError(f'{code!r} is not a three-letter currency code such as "USD"')
    return in_capitals(code)


Currency = Annotated[str, AfterValidator(_currency_code)]


class Source(ReadOptions):
    """A file, folder or glob, or symbols to fetch from a provider."""

    file: LocalPath | None = None
    """A file, folder or glob."""
    provider: Literal["yahoo", "tiingo", "ecb", "fred"] | None = None
    """A service to fetch from, instead of `file`."""
    symbols: tuple[str, ...] = ()
    """What to fetch from it."""
    start: date | None = None
    """The first day to fetch; by default the whole history."""
    timeout: float = Field(default=30, gt=0)
    """Seconds to wait for each request."""
    retries: int = Field(default=4, ge=0, le=20)
    """How often to repeat a request after a temporary failure."""
    # Left out of stored settings, since an address can hold a password.
    base_url: str | None = Field(default=None, exclude=True, repr=False)
    """A mirror that speaks the provider's protocol."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.file is None) == (self.provider is None):
            raise ValueError('give either file = "prices.csv", or a provider with its symbols')
        if self.provider and not self.symbols:
            raise ValueError(f'list what to fetch from {self.provider}, as symbols = ["..."]')
        if self.file and (self.symbols or self.start):
            raise ValueError("symbols and start go with a provider; a file is read whole")
        return self


class PriceSource(Source):
    """One `[[prices]]` table."""

    currency: Currency | None = None
    """The currency that these prices are in."""
    currencies: dict[str, Currency] = Field(default_factory=dict)
    """Exceptions by asset: `{ BMW = "EUR" }`."""
    invert: bool = False
    """Hold the reciprocal: dollars per euro become the euro price of a dollar."""


class RateSource(Source):
    """One `[[rates]]` table: a series for each currency code, in units per one `base`."""

    base: Currency = "EUR"
    """The currency that the rates are quoted against. A file must state it."""

    @model_validator(mode="after")
    def _base_is_stated(self) -> Self:
        if self.provider == "ecb" and self.base != "EUR":
            raise ValueError("the ECB quotes against the euro: leave base out; cross rates are derived")
        if self.provider not in (None, "ecb"):
            raise ValueError('rates come from a file or from provider = "ecb"')
        if self.file and "base" not in self.model_fields_set:
            raise ValueError('say what the rates are quoted against: base = "EUR" for units per euro')
        return self


class RegressorSource(Source):
    """One `[factors.NAME]` table: a dated series for a model's variance."""

    lag: int = Field(default=1, ge=0, le=366)
    """Calendar days from a value's date to the close at which it is known."""
    max_age_days: int = Field(default=10, ge=0)
    """An older value stops the forecast."""

    @model_validator(mode="after")
    def _one_series(self) -> Self:
        if len(self.symbols) > 1:
            raise ValueError("a factor is one series: give one symbol")
        return self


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
