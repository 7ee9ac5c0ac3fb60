"""This module defines a track record: stored forecasts with their outcomes, and notes on their history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from tailwatch.analysis.level import Level
from tailwatch.risk.backtests.series import Dates, ForecastSeries
from tailwatch.wording import counted

# A holdings file is meant to change, and a new `value` for the same weights changes no return.
_DEFINING_KEYS = ("weights", "quantities", "currency")


@dataclass(frozen=True)
class Selection:
    """A Selection says which stored forecasts to backtest. An empty sequence selects all.

    `start` and `end` are inclusive bounds on the forecasts' days.
    """

    portfolios: Sequence[str] = ()
    models: Sequence[str] = ()
    horizons: Sequence[int] = ()
    confidence: Sequence[float] = ()
    assets: Sequence[str] | None = None  # None is the whole portfolio alone; () is that and every position
    start: date | None = None
    end: date | None = None
    recalibrated: bool = False
    actual: bool = False  # whether to score against the NAV's return, in place of that of fixed holdings

    @property
    def period(self) -> dict[str, date]:
        """Return the first and last day as the query parameters `start` and `end`, with open ends filled."""
        return {"start": self.start or date.min, "end": self.end or date.max}


@dataclass(frozen=True)
class RecordKey:
    """A RecordKey names one track record. An `asset` of None stands for the whole portfolio."""

    portfolio: str
    model: str
    asset: str | None
    horizon_days: int
    confidence: float
    settings_hash: str

    @property
    def level(self) -> Level:
        return Level(self.horizon_days, self.confidence)

    @property
    def short_hash(self) -> str:
        return self.settings_hash[:6]


@dataclass(frozen=True)
class MethodChange:
    """A MethodChange is a change of the default method, or a correction to it, within one track record.

    The user changed nothing, so the `n_former` forecasts before `since` are scored with the later ones.
    """

    portfolio: str
    model: str
    former_hash: str
    later_hash: str
    former_method: str
    later_method: str
    n_former: int
    since: date
    former_revision: int = 1

    def __str__(self) -> str:
        if self.former_hash == self.later_hash:
            return (
                f"The method was corrected from {self.since} on; the record keeps "
                f"{counted(self.n_former, 'forecast')} by its revision {self.former_revision}."
            )
        return (
            f"The default method changed from {self.former_method} to {self.later_method} on {self.since}; "
            f"the record keeps {counted(self.n_former, 'forecast')} by {self.former_method}."
        )


@dataclass(frozen=True, eq=False)
class ModelHistory:
    """A ModelHistory says how one model was run on one portfolio: its gaps, failures and changes."""

    missing: Dates  # the trading days without a forecast
    n_failed: int
    definitions: Mapping[str, Sequence[Mapping[str, Any]]]  # the portfolio's settings in each run, by hash
    changes: Sequence[MethodChange] = ()  # each former hash counts as the later one

    @cached_property
    def edited(self) -> set[str]:
        """Return the settings hashes under which the portfolio's stated holdings or currency changed."""
        return {
            settings_hash
            for settings_hash, (first, *others) in self.definitions.items()
            if any(other.get(key) != first.get(key) for other in others for key in _DEFINING_KEYS)
        }


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """A TrackRecord is one series of stored forecasts with their outcomes, ready to be backtested."""

    key: RecordKey
    series: ForecastSeries
    history: ModelHistory
    n_modelled: int = 0  # outcomes that came, in whole or in part, from our own pricers

    @property
    def n_missing_days(self) -> int:
        """Return how many trading days between the first and the last forecast have none."""
        missing, as_of = self.history.missing, self.series.as_of
        return int(np.sum((missing > as_of[0]) & (missing < as_of[-1])))

    def notes(self) -> list[str]:
        """Return sentences on what a reader of the backtest should know, such as gaps and failed days."""
        notes = [str(one) for one in self.history.changes if one.later_hash == self.key.settings_hash]
        if (count := len(self.history.definitions)) > 1:
            notes.append(f"This model was run under {count} settings; each is scored apart.")
        if self.key.settings_hash in self.history.edited:
            notes.append("The portfolio was edited between runs; each day is scored on what it held then.")
        if self.n_missing_days:
            notes.append(f"Trading days without a forecast: {self.n_missing_days:,}.")
        if self.n_modelled:
            notes.append(
                f"Outcomes that are not all at market prices: {self.n_modelled:,} (see `outcomes.source`). "
                "They test the risk factors, and not the pricing."
            )
        if self.history.n_failed:
            notes.append(
                f"Days on which the forecast failed: {self.history.n_failed:,} (see the `failures` view). "
                "If they were wild days, the record flatters the model."
            )
        return notes
