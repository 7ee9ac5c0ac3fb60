"""Where prices, exchange rates and outside series come from."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from tailwatch.config.reading import ReadOptions
from tailwatch.config.section import LocalPath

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
