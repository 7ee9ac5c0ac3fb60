"""Terms of structured notes. Levels are fractions of the initial fixing; payouts are over the whole term."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from tailwatch.config.section import Section

_PAYOFF_KEYS = {
    "bull": {"strike", "participation", "cap"},
    "bear": {"strike", "participation", "cap"},
    "digital": {"strike", "payout", "direction"},
    "range": {"payout", "low", "high"},
}


class BarrierTerms(Section):
    knock: Literal["in", "out"]
    level: PositiveFloat  # above 1 for an up barrier, below 1 for a down one
    rebate: float = 0.0
    hit: bool | None = None  # by default, read from the closes since the start

    @model_validator(mode="after")
    def _away_from_the_fixing(self) -> Self:
        if self.level == 1:
            raise ValueError("level must be above or below 1, which is the initial fixing")
        return self


class NoteTerms(Section):
    """One `[notes.NAME]` table."""

    underlyings: tuple[str, ...] = Field(min_length=1)
    notional: PositiveFloat
    coupon: float = Field(default=0.0, ge=-1, le=1)  # a year
    start: date | None = None  # by default the note is issued on as_of
    maturity: date | None = None
    years: float | None = Field(default=None, gt=0, le=10)
    fixings: dict[str, PositiveFloat] = Field(default_factory=dict)
    basket: Literal["worst", "best", "average"] = "worst"

    payoff: Literal["bull", "bear", "digital", "range"]
    floor: float = Field(default=0.0, ge=-1)
    strike: PositiveFloat | None = None
    participation: PositiveFloat | None = None
    cap: float | None = None
    payout: float | None = None
    direction: Literal["up", "down"] | None = None
    low: float | None = Field(default=None, ge=0)
    high: PositiveFloat | None = None
    barrier: BarrierTerms | None = None

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        if (self.maturity is None) == (self.years is None):
            raise ValueError("give either maturity or years")
        if self.start and self.maturity and self.maturity <= self.start:
            raise ValueError("maturity must be after start")
        if self.fixings and (not self.start or set(self.fixings) != set(self.underlyings)):
            raise ValueError("fixings need a start, and one price for each of the underlyings")
        given = {key for keys in _PAYOFF_KEYS.values() for key in keys if getattr(self, key) is not None}
        if unused := given - _PAYOFF_KEYS[self.payoff]:
            raise ValueError(f'{", ".join(sorted(unused))} has no effect with payoff = "{self.payoff}"')
        if missing := _PAYOFF_KEYS[self.payoff] & {"payout", "low", "high"} - given:
            raise ValueError(f'payoff = "{self.payoff}" needs {", ".join(sorted(missing))}')
        if any(most is not None and most <= self.floor for most in (self.cap, self.payout)):
            raise ValueError("floor must be below the cap or payout")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError("low must be below high")
        return self
