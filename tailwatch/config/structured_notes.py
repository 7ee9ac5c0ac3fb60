"""This module defines the terms of structured notes.

Levels are fractions of the initial fixing. Payouts are fractions of the notional, over the whole term.
"""

from datetime import date
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from tailwatch.config.validation import SettingsTable

_PAYOFF_KEYS = {
    "bull": {"strike", "participation", "cap"},
    "bear": {"strike", "participation", "cap"},
    "digital": {"strike", "payout", "direction"},
    "range": {"payout", "low", "high"},
}


class BarrierTerms(SettingsTable):
    """A BarrierTerms is a note's `barrier` table: a level that switches its floating part on or off."""

    knock: Literal["in", "out"]
    """Whether a daily close at or beyond the level switches the floating part on (in) or off (out)."""
    level: PositiveFloat
    """The barrier as a fraction of the initial fixing: above 1 for an up barrier, below 1 for a down one."""
    rebate: float = 0.0
    """The payout if the floating part ends switched off. The note's `floor` is paid if that is higher."""
    hit: bool | None = None
    """Whether the barrier has been reached already; by default this is read from the closes since `start`."""

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        if self.level == 1:
            raise ValueError("level must be above or below 1, which is the initial fixing")
        return self


class NoteTerms(SettingsTable):
    """A NoteTerms is one `[notes.NAME]` table: a note that pays a coupon and a part linked to some prices."""

    underlyings: tuple[str, ...] = Field(min_length=1)
    """The assets whose prices the note follows."""
    notional: PositiveFloat
    """The amount held, which is the note's weight in the book of notes."""
    coupon: float = Field(default=0.0, ge=-1, le=1)
    """The fixed coupon, as a simple annual rate on act/365."""
    start: date | None = None
    """The day of the initial fixing; by default `as_of`."""
    maturity: date | None = None
    """The day of the final fixing."""
    years: float | None = Field(default=None, gt=0, le=10)
    """The term in years, instead of `maturity`."""
    fixings: dict[str, PositiveFloat] = Field(default_factory=dict)
    """The initial price of each underlying; by default its close on `start`."""
    basket: Literal["worst", "best", "average"] = "worst"
    """Which level counts among several underlyings."""

    payoff: Literal["bull", "bear", "digital", "range"]
    """The form of the floating part."""
    floor: float = Field(default=0.0, ge=-1)
    """The least that the floating part pays; negative where capital is at risk."""
    strike: PositiveFloat | None = None
    """The strike level; by default 1."""
    participation: PositiveFloat | None = None
    """The share of the move that is paid; by default 1."""
    cap: float | None = None
    """The most that a bull or bear part pays."""
    payout: float | None = None
    """What a digital or range part pays."""
    direction: Literal["up", "down"] | None = None
    """The side of the strike on which a digital part pays; by default up."""
    low: float | None = Field(default=None, ge=0)
    """The lower end of the range."""
    high: PositiveFloat | None = None
    """The upper end of the range."""
    barrier: BarrierTerms | None = None
    """A barrier that knocks the floating part in or out."""

    @model_validator(mode="after")
    def _check_terms_agree(self) -> Self:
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
