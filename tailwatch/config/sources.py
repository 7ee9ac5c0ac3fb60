"""This module defines where prices, exchange rates and other series come from, and how files are read."""

from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from tailwatch.config.validation import LocalPath, SettingsTable

# Only the letter case tells pence, cents and agorot from pounds, rand and shekels.
_MINOR_UNIT_CODES = {"GBp": "GBX", "ZAc": "ZAC", "ILs": "ILA"}


def normalise_currency(code: str) -> str:
    """Return a currency code in capitals, keeping minor units apart: "GBp" (pence) gives GBX, not GBP."""
    return _MINOR_UNIT_CODES.get(code, code.upper())


def _parse_currency(code: str) -> str:
    if len(code) != 3 or not code.isalpha():
        raise ValueError(f'{code!r} is not a three-letter currency code such as "USD"')
    return normalise_currency(code)


Currency = Annotated[str, AfterValidator(_parse_currency)]


class ReadOptions(SettingsTable):
    """These keys say how to read a file. Each is worked out from the file unless it is given."""

    needs_dates: ClassVar[bool] = True

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: str | None = None
    """The text encoding, as a Python codec such as `"cp1251"`. A byte-order mark overrides it."""
    price_column: str | None = None
    """The column of prices: its header, or its position from 1 such as `"6"`."""
    asset: str | None = None
    """The asset's name, for a file with a single series."""
    sheet: str | None = None
    """The one sheet of a workbook to read; by default every visible sheet with a dated table."""
    date_column: str | None = None
    """The column of dates: its header or position. A holdings file also takes `"none"`."""
    asset_column: str | None = None
    """The column of asset names: its header or position."""
    layout: Literal["wide"] | None = None
    """`"wide"` makes every column of numbers an asset, whatever it looks like."""
    amounts: Literal["quantity", "weight", "money"] | None = None
    """Which column of a holdings file to take, or what an unnamed one holds."""


class Source(ReadOptions):
    """A source of series is a file, folder or glob, or else symbols to fetch from a provider."""

    file: LocalPath | None = None
    """A file, folder or glob."""
    provider: Literal["yahoo", "tiingo", "ecb", "fred"] | None = None
    """A service to fetch from, instead of `file`."""
    symbols: tuple[str, ...] = ()
    """The provider's symbols to fetch."""
    start: date | None = None
    """The first day to fetch; by default the whole history."""
    timeout: float = Field(default=30, gt=0)
    """Seconds to wait for each request."""
    retries: int = Field(default=4, ge=0, le=20)
    """How many times to repeat a request after a temporary failure."""
    # Left out of stored settings, since an address can hold a password.
    base_url: str | None = Field(default=None, exclude=True, repr=False)
    """The address of a mirror that speaks the provider's protocol."""

    @model_validator(mode="after")
    def _check_one_origin(self) -> Self:
        if (self.file is None) == (self.provider is None):
            raise ValueError('give either file = "prices.csv", or a provider with its symbols')
        if self.provider and not self.symbols:
            raise ValueError(f'list what to fetch from {self.provider}, as symbols = ["..."]')
        if self.file and (self.symbols or self.start):
            raise ValueError("symbols and start go with a provider; a file is read whole")
        return self


class PriceSource(Source):
    """A PriceSource is one `[[prices]]` table: a source of assets' prices, with their currencies."""

    currency: Currency | None = None
    """The currency that these prices are in."""
    currencies: dict[str, Currency] = Field(default_factory=dict)
    """The currency of each asset that is not in `currency`, such as `{ BMW = "EUR" }`."""
    invert: bool = False
    """Whether to take each price's reciprocal, so that dollars per euro become euros per dollar."""


class RateSource(Source):
    """A RateSource is one `[[rates]]` table: a series for each currency code, in units per one `base`."""

    base: Currency = "EUR"
    """The currency that the rates are quoted against. It must be given if they come from a file."""

    @model_validator(mode="after")
    def _check_base(self) -> Self:
        if self.provider == "ecb" and self.base != "EUR":
            raise ValueError("the ECB quotes against the euro: leave base out; cross rates are derived")
        if self.provider not in (None, "ecb"):
            raise ValueError('rates come from a file or from provider = "ecb"')
        if self.file and "base" not in self.model_fields_set:
            raise ValueError('say what the rates are quoted against: base = "EUR" for units per euro')
        return self


class RegressorSource(Source):
    """A RegressorSource is one `[factors.NAME]` table: an outside series for a model's variance equation."""

    lag: int = Field(default=1, ge=0, le=366)
    """Calendar days from a value's date to the close at which it is known."""
    max_age_days: int = Field(default=10, ge=0)
    """The greatest age of the latest value, in calendar days. An older one stops the forecast."""

    @model_validator(mode="after")
    def _check_one_series(self) -> Self:
        if len(self.symbols) > 1:
            raise ValueError("a factor is one series: give one symbol")
        return self


class Proxy(SettingsTable):
    """A Proxy is an entry of `[proxies]`: a series whose returns stand in where an asset has no history.

    `beta` and `own_volatility` are priors, which weigh as much as ten of the asset's own daily returns.
    """

    asset: str
    """The name of the series that stands in."""
    beta: float = Field(default=1.0, ge=-10, le=10)
    """The multiple of the proxy's returns that the asset is assumed to earn."""
    own_volatility: float | None = Field(default=None, ge=0, le=5)
    """The asset's yearly volatility apart from the proxy, as a fraction; by default the proxy's own."""
    price: PositiveFloat | None = None
    """The price of a unit of an asset that has no price at all."""

    @model_validator(mode="before")
    @classmethod
    def _expand_plain_name(cls, given: Any) -> Any:
        return {"asset": given} if isinstance(given, str) else given
