"""Where curves, credit spreads and implied volatilities come from. Files give them in percent a year."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.sources import Source
from tailwatch.config.tenors import Tenor, tenor_in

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
