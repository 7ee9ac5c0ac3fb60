"""Where curves, credit spreads and implied volatilities come from. Files give them in percent a year.

Tenors, such as 30D, 6M and 10Y.
"""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from tailwatch.config.sources import Source

_YEARS_IN = {"D": 1 / 365, "W": 7 / 365, "M": 1 / 12, "Y": 1.0}
_UNITS = r"d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?"
_SPELT = re.compile(rf"(?<![\d.,])(\d+(?:[.,]\d+)?)[\s_-]*({_UNITS})(?![a-z])", re.IGNORECASE)
_FRED = re.compile(r"DGS(\d+)(MO)?", re.IGNORECASE)


def tenor_in(name: str) -> str | None:
    """The tenor that a column's name states, in its usual spelling: `10 Yr`, `US10Y` and `DGS10` are 10Y."""
    if treasury := _FRED.fullmatch(name):
        name = treasury[1] + (treasury[2] or "Y")
    found = _SPELT.findall(name)
    if len(found) != 1:
        return None
    count, unit = float(found[0][0].replace(",", ".")), found[0][1][0].upper()
    if unit == "Y" and not count.is_integer():
        count, unit = count * 12, "M"
    if unit == "M" and count % 12 == 0:
        count, unit = count / 12, "Y"
    return f"{count:g}{unit}" if 0 < count * _YEARS_IN[unit] <= 100 else None


def years_in(tenor: str) -> float:
    return float(tenor[:-1]) * _YEARS_IN[tenor[-1]]


def _spelt(given: str) -> str:
    if tenor := tenor_in(given):
        return tenor
    raise ValueError(f'{given!r} is not a tenor such as "30D", "6M" or "10Y"')


Tenor = Annotated[str, AfterValidator(_spelt)]


TermKind = Literal["curve", "spread", "vol"]


class TermSource(Source):
    """Without `tenors` or `column`, every series is taken, and its name gives its tenor."""

    table: ClassVar[str]
    factor_kind: ClassVar[TermKind]

    tenors: dict[Tenor, str] = Field(default_factory=dict)
    """The column or symbol of each tenor; by default the series' names tell. Not for a spread."""
    column: str | None = None
    """One series for all tenors."""

    @model_validator(mode="before")
    @classmethod
    def _symbols_of_the_columns(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not given.get("provider") or given.get("symbols"):
            return given
        named = given["tenors"].values() if isinstance(given.get("tenors"), dict) else [given.get("column")]
        return given | {"symbols": list(filter(None, named))}

    @field_validator("tenors", mode="before")
    @classmethod
    def _each_tenor_once(cls, given: Any) -> Any:
        if isinstance(given, dict) and len({tenor_in(str(key)) or key for key in given}) < len(given):
            raise ValueError("two of these are the same tenor: keep one")
        return given

    @model_validator(mode="after")
    def _one_way_to_choose(self) -> Self:
        if self.tenors and self.column:
            raise ValueError("give tenors or column, not both")
        return self


class CurveSource(TermSource):
    """One `[curves.NAME]` table."""

    table, factor_kind = "curves", "curve"

    kind: Literal["par", "zero"] = "par"
    """Par yields, or continuously compounded zero rates."""
    frequency: Literal[1, 2, 4] = 2
    """Coupons a year behind par yields."""
    rate: float | None = Field(default=None, gt=-1, lt=100)
    """Instead of a source, a flat continuous rate as a fraction. It has no risk."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(origin is not None for origin in (self.file, self.provider, self.rate)) != 1:
            raise ValueError('give one of file = "yields.csv", a provider with its symbols, and rate = 0.025')
        return self if self.rate is not None else Source._one_origin(self)  # type: ignore[operator]


class SpreadSource(TermSource):
    """One `[spreads.NAME]` table."""

    table, factor_kind = "spreads", "spread"

    @model_validator(mode="after")
    def _one_series(self) -> Self:
        if self.tenors:
            raise ValueError('a spread is one series: choose it with column = "NAME"')
        return self


class VolatilitySource(TermSource):
    """One `[volatilities.UNDERLYING]` table."""

    table, factor_kind = "volatilities", "vol"
