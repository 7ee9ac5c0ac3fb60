"""This module reads tenors such as 6M, and defines the sources of curves, spreads and implied volatilities.

Their files give them in percent a year.
"""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from tailwatch.config.sources import Source

TermKind = Literal["curve", "spread", "vol"]

_YEARS_PER_UNIT = {"D": 1 / 365, "W": 7 / 365, "M": 1 / 12, "Y": 1.0}
_UNITS = r"d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?"
_TENOR = re.compile(rf"(?<![\d.,])(\d+(?:[.,]\d+)?)[\s_-]*({_UNITS})(?![a-z])", re.IGNORECASE)
_FRED = re.compile(r"DGS(\d+)(MO)?", re.IGNORECASE)


def tenor_in(name: str) -> str | None:
    """Return the tenor in a column's name, or None if it has none: `10 Yr`, `US10Y` and `DGS10` give 10Y."""
    if treasury := _FRED.fullmatch(name):
        name = treasury[1] + (treasury[2] or "Y")
    found = _TENOR.findall(name)
    if len(found) != 1:
        return None
    count, unit = float(found[0][0].replace(",", ".")), found[0][1][0].upper()
    if unit == "Y" and not count.is_integer():
        count, unit = count * 12, "M"
    if unit == "M" and count % 12 == 0:
        count, unit = count / 12, "Y"
    return f"{count:g}{unit}" if 0 < count * _YEARS_PER_UNIT[unit] <= 100 else None


def years_in(tenor: str) -> float:
    """Return the length in years of a tenor in its usual spelling, such as 0.5 for "6M"."""
    return float(tenor[:-1]) * _YEARS_PER_UNIT[tenor[-1]]


def _parse_tenor(given: str) -> str:
    if tenor := tenor_in(given):
        return tenor
    raise ValueError(f'{given!r} is not a tenor such as "30D", "6M" or "10Y"')


Tenor = Annotated[str, AfterValidator(_parse_tenor)]


class TermSource(Source):
    """A TermSource is a source of series by tenor, such as a yield curve.

    Without `tenors` or `column`, every series in it is taken, and each one's name gives its tenor.
    """

    table: ClassVar[str]
    factor_kind: ClassVar[TermKind]

    tenors: dict[Tenor, str] = Field(default_factory=dict)
    """The column or symbol of each tenor; by default read from the series' names. A spread has none."""
    column: str | None = None
    """The column or symbol of a single series that serves for all tenors."""

    @model_validator(mode="before")
    @classmethod
    def _default_symbols(cls, given: Any) -> Any:
        """Fetch the series that `tenors` or `column` name, if a provider is given without `symbols`."""
        if not isinstance(given, dict) or not given.get("provider") or given.get("symbols"):
            return given
        named = given["tenors"].values() if isinstance(given.get("tenors"), dict) else [given.get("column")]
        return given | {"symbols": list(filter(None, named))}

    @field_validator("tenors", mode="before")
    @classmethod
    def _check_each_tenor_once(cls, given: Any) -> Any:
        if isinstance(given, dict) and len({tenor_in(str(key)) or key for key in given}) < len(given):
            raise ValueError("two of these are the same tenor: keep one")
        return given

    @model_validator(mode="after")
    def _check_tenors_or_column(self) -> Self:
        if self.tenors and self.column:
            raise ValueError("give tenors or column, not both")
        return self


class CurveSource(TermSource):
    """A CurveSource is one `[curves.NAME]` table: a history of yields by tenor, or one flat rate."""

    table, factor_kind = "curves", "curve"

    kind: Literal["par", "zero"] = "par"
    """Whether the series are par yields, or continuously compounded zero rates."""
    frequency: Literal[1, 2, 4] = 2
    """The number of coupons a year that par yields assume."""
    rate: float | None = Field(default=None, gt=-1, lt=100)
    """A flat continuous rate as a fraction, instead of a file or provider. Its risk is left out."""

    @model_validator(mode="after")
    def _check_one_origin(self) -> Self:
        if sum(origin is not None for origin in (self.file, self.provider, self.rate)) != 1:
            raise ValueError('give one of file = "yields.csv", a provider with its symbols, and rate = 0.025')
        return self if self.rate is not None else Source._check_one_origin(self)  # type: ignore[operator]


class SpreadSource(TermSource):
    """A SpreadSource is one `[spreads.NAME]` table: the history of a credit spread, as a single series."""

    table, factor_kind = "spreads", "spread"

    @model_validator(mode="after")
    def _check_one_series(self) -> Self:
        if self.tenors:
            raise ValueError('a spread is one series: choose it with column = "NAME"')
        return self


class VolatilitySource(TermSource):
    """A VolatilitySource is one `[volatilities.UNDERLYING]` table: implied volatilities by tenor."""

    table, factor_kind = "volatilities", "vol"
