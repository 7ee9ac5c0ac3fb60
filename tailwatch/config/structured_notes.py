"""Terms of structured notes. Levels are fractions of the initial fixing; payouts are over the whole term."""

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
    knock: Literal["in", "out"]
    """A daily close at or beyond the level switches the floating part on, or off."""
    level: PositiveFloat
    """Above 1 for an up barrier, below 1 for a down one."""
    rebate: float = 0.0
    """Paid if the floating part ends switched off; the floor, if that is higher."""
    hit: bool | None = None
    """Whether it has been reached; by default read from the closes since `start`."""

    @model_validator(mode="after")
    def _away_from_the_fixing(self) -> Self:
        if self.level == 1:
            raise ValueError("level must be above or below 1, which is the initial fixing")
        return self


class NoteTerms(SettingsTable):
    """One `[notes.NAME]` table."""

    underlyings: tuple[str, ...] = Field(min_length=1)
    """Assets with prices."""
    notional: PositiveFloat
    """Weighs the note in the book."""
    coupon: float = Field(default=0.0, ge=-1, le=1)
    """The simple annual rate, act/365."""
    start: date | None = None
    """The day of the initial fixing; by default `as_of`."""
    maturity: date | None = None
    """The last day."""
    years: float | None = Field(default=None, gt=0, le=10)
    """The term, instead of `maturity`."""
    fixings: dict[str, PositiveFloat] = Field(default_factory=dict)
    """Initial prices by underlying; by default the closes on `start`."""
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
    """Its upper end."""
    barrier: BarrierTerms | None = None
    """A knock-in or knock-out."""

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
