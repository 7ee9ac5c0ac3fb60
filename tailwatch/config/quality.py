"""The `[quality]` table: what each data check does, and what the user knows about the prices."""

import datetime as dt
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.validation import SettingsTable

# A check that drops a row, or that would let a meaningless fit through, cannot be hidden altogether.
Visible = Literal["warn", "stop"]
Ignorable = Literal["warn", "stop", "ignore"]


class Actions(SettingsTable):
    """What each kind of finding does to the forecasts whose window it touches."""

    non_positive: Visible = "stop"
    duplicate: Visible = "stop"
    intraday: Visible = "stop"
    unit_change: Visible = "stop"
    possible_split: Ignorable = "warn"
    jump: Ignorable = "warn"
    spike: Ignorable = "warn"
    frozen: Ignorable = "warn"
    repeated: Ignorable = "warn"
    missing: Ignorable = "warn"
    gap: Ignorable = "warn"
    long_gap: Visible = "stop"
    zero_returns: Ignorable = "warn"
    mostly_zero: Visible = "stop"
    pegged: Ignorable = "warn"
    stuck: Visible = "stop"
    not_daily: Visible = "stop"
    late: Ignorable = "warn"
    out_of_date: Visible = "stop"
    wrong_split: Visible = "stop"
    unmatched: Ignorable = "warn"
    last_price: Ignorable = "warn"
    smoothed: Ignorable = "warn"
    interpolated: Ignorable = "warn"
    infrequent: Ignorable = "warn"
    payouts: Ignorable = "warn"
    deposits: Ignorable = "warn"
    swapped_dates: Visible = "stop"
    day_out: Ignorable = "warn"
    currency: Visible = "warn"
    rounded_rate: Ignorable = "warn"
    inverted_rate: Ignorable = "warn"
    scale: Ignorable = "warn"
    missing_tenor: Visible = "warn"
    terms: Ignorable = "warn"
    expired: Visible = "warn"
    own_price: Ignorable = "warn"
    implied: Visible = "warn"
    fixed_volatility: Visible = "warn"
    stale: Visible = "warn"
    proxied: Visible = "warn"
    position_jump: Ignorable = "warn"
    taken_as_cash: Visible = "warn"


class Split(SettingsTable):
    """From `date` on, prices are quoted per new share; `ratio` is new shares per old one."""

    asset: str
    """Its name in the prices."""
    date: dt.date
    """The day of the first price after the split."""
    ratio: float = Field(ge=1e-9, le=1e9)
    """New shares per old one."""
    adjusted: bool = False
    """True if the prices allow for it already, so that only older share counts change."""


class Rolls(SettingsTable):
    """On each of `dates`, a series of futures prices has the first price of a new contract."""

    asset: str
    """The spliced series."""
    dates: tuple[dt.date, ...] = Field(min_length=1)
    """The days of the first price of each new contract."""
    next: str | None = None
    """The series of the following contract."""


class Exclusion(SettingsTable):
    """Leaves out the price of `date`, or all those from `date` to `last_date` inclusive."""

    asset: str
    """Its name in the prices."""
    date: dt.date
    """The day to leave out."""
    last_date: dt.date | None = None
    """The end of a range, inclusive."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last_date is not None and self.last_date < self.date:
            raise ValueError(f"last_date {self.last_date} is before date {self.date}: swap them")
        return self


class Delisting(SettingsTable):
    """From `date` on the asset is cash: `price` for each share, as that is quoted, or else its last close."""

    asset: str
    """Its name in the prices."""
    date: dt.date
    """From this day it is cash."""
    price: float | None = Field(default=None, ge=0)
    """What a share paid, as it was quoted; by default its last close."""


class Acceptance(SettingsTable):
    """The user has looked at this finding; without `date`, at all of its kind for the asset."""

    asset: str
    """Its name in the prices."""
    kind: str
    """The kind of finding."""
    date: dt.date | None = None
    """Without it, every finding of that kind for the asset."""

    @field_validator("kind")
    @classmethod
    def _known(cls, kind: str) -> str:
        if kind not in Actions.model_fields:
            raise ValueError(
                f"{kind!r} is not a kind of finding; use one of {', '.join(Actions.model_fields)}"
            )
        return kind


class QualitySettings(SettingsTable):
    """Days are calendar days, except in `frozen_days`, which counts prices."""

    actions: Actions = Field(default_factory=Actions)
    """For a kind of finding, `"warn"` or `"stop"`; most that warn also take `"ignore"`."""
    max_age_days: int = Field(default=10, ge=0)
    """An older last price is `out_of_date`. Ten days let the Chinese New Year pass."""
    max_gap_days: int = Field(default=14, ge=4)
    """Prices further apart are a `gap`."""
    frozen_days: int = Field(default=10, ge=2)
    """This many equal prices in a row are `frozen`."""
    jump_factor: float = Field(default=1.4, gt=1)
    """A change by this factor can be a `jump`. It is just under a three-for-two split."""
    warn_zero_share: float = Field(default=0.2, gt=0, le=1)
    """More zero returns than this share are `zero_returns`."""
    max_zero_share: float = Field(default=0.75, gt=0, le=1)
    """More than this are `mostly_zero`."""
    max_stale_share: float = Field(default=0.05, ge=0, le=1)
    """The most of the value that may have a stale price, or neither prices nor a named proxy."""
    max_default_proxy_share: float = Field(default=0.15, ge=0, le=1)
    """The most that may follow the default proxy."""
    max_proxied_share: float = Field(default=0.5, ge=0, le=1)
    """The most that may follow any proxy."""
    delisted: tuple[Delisting, ...] = ()
    """An asset that has stopped trading."""
    splits: tuple[Split, ...] = ()
    """A split of shares."""
    rolls: tuple[Rolls, ...] = ()
    """The rolls of a series of futures prices."""
    exclude: tuple[Exclusion, ...] = ()
    """Prices to leave out."""
    accept: tuple[Acceptance, ...] = ()
    """A finding that you have looked at."""

    @model_validator(mode="after")
    def _each_split_once(self) -> Self:
        seen = set()
        for split in self.splits:
            if (split.asset, split.date) in seen:
                raise ValueError(f"the split of {split.asset} on {split.date} is declared twice: keep one")
            seen.add((split.asset, split.date))
        return self
