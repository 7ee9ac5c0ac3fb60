"""This module defines the `[quality]` table: what each data check does, and known facts about the prices."""

import datetime as dt
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.validation import SettingsTable

# A check that drops a row, or that keeps out a meaningless fit, cannot be set to "ignore".
Visible = Literal["warn", "stop"]
Ignorable = Literal["warn", "stop", "ignore"]


class Actions(SettingsTable):
    """Actions say whether each kind of data finding stops the forecasts it touches, warns, or is ignored."""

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
    terms_changed: Ignorable = "warn"
    contract_change: Ignorable = "warn"
    unbalanced: Ignorable = "warn"


class Split(SettingsTable):
    """A Split declares a share split: from `date` on, prices are for new shares, `ratio` to each old one."""

    asset: str
    """The asset's name in the prices."""
    date: dt.date
    """The day of the first price after the split."""
    ratio: float = Field(ge=1e-9, le=1e9)
    """The number of new shares for each old one."""
    adjusted: bool = False
    """Whether the prices are already adjusted for the split, so that only older share counts change."""


class Rolls(SettingsTable):
    """Rolls declare the `dates` on which a spliced series of futures prices changes to a new contract."""

    asset: str
    """The name of the spliced series in the prices."""
    dates: tuple[dt.date, ...] = Field(min_length=1)
    """The days of the first price of each new contract."""
    next: str | None = None
    """The price series of the following contract, which gives the true move on each of those days. Without
    it, the move counts as zero."""


class Exclusion(SettingsTable):
    """An Exclusion leaves out an asset's price of `date`, or all from `date` to `last_date` inclusive."""

    asset: str
    """The asset's name in the prices."""
    date: dt.date
    """The day to leave out."""
    last_date: dt.date | None = None
    """The last day to leave out, for a range that starts on `date`."""

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        if self.last_date is not None and self.last_date < self.date:
            raise ValueError(f"last_date {self.last_date} is before date {self.date}: swap them")
        return self


class Delisting(SettingsTable):
    """A Delisting turns an asset into cash from `date` on, at `price` a share or else at its last close."""

    asset: str
    """The asset's name in the prices."""
    date: dt.date
    """The first day on which the asset is cash."""
    price: float | None = Field(default=None, ge=0)
    """The cash paid for each share, in the unit of its prices; by default its last close."""


class Acceptance(SettingsTable):
    """An Acceptance marks a data finding as reviewed, or without `date` all of its kind for the asset."""

    asset: str
    """The asset's name in the prices."""
    kind: str
    """The kind of finding."""
    date: dt.date | None = None
    """The date of the finding. Without it, every finding of that kind for the asset is accepted."""

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str) -> str:
        if kind not in Actions.model_fields:
            raise ValueError(
                f"{kind!r} is not a kind of finding; use one of {', '.join(Actions.model_fields)}"
            )
        return kind


class QualitySettings(SettingsTable):
    """A QualitySettings is the `[quality]` table: the data checks' thresholds, and facts about the prices.

    Days are calendar days, except in `frozen_days`, which counts prices.
    """

    actions: Actions = Field(default_factory=Actions)
    """What each kind of finding does: `"warn"` or `"stop"`. Most kinds that warn also take `"ignore"`."""
    max_age_days: int = Field(default=10, ge=0)
    """A last price that is older than this is `out_of_date`. Ten days let the Chinese New Year pass."""
    max_gap_days: int = Field(default=14, ge=4)
    """Two prices in a row that are further apart than this are a `gap`."""
    frozen_days: int = Field(default=10, ge=2)
    """This many equal prices in a row are `frozen`."""
    jump_factor: float = Field(default=1.4, gt=1)
    """A day's rise or fall by this factor can be a `jump`. The default is just under a 3-for-2 split."""
    warn_zero_share: float = Field(default=0.2, gt=0, le=1)
    """A series with more than this share of zero returns has the finding `zero_returns`."""
    max_zero_share: float = Field(default=0.75, gt=0, le=1)
    """A series with more than this share of zero returns has the finding `mostly_zero`."""
    max_stale_share: float = Field(default=0.05, ge=0, le=1)
    """The largest share of a portfolio that may have a stale price, or neither prices nor a named proxy."""
    max_default_proxy_share: float = Field(default=0.15, ge=0, le=1)
    """The largest share of a portfolio that may follow the default proxy."""
    max_proxied_share: float = Field(default=0.5, ge=0, le=1)
    """The largest share of a portfolio that may follow any proxy."""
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
    def _check_each_split_once(self) -> Self:
        seen = set()
        for split in self.splits:
            if (split.asset, split.date) in seen:
                raise ValueError(f"the split of {split.asset} on {split.date} is declared twice: keep one")
            seen.add((split.asset, split.date))
        return self
