"""This module defines the dated prices of one series, exactly as a file or a provider gave them."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError


class Adjustment(NamedTuple):
    """An Adjustment is a split, payout or cash flow that a file's `column` records on `date`.

    Multiplying that day's price by `ratio` takes the event out of the day's return. A "past_split" is one
    that the prices already allow for, so it only restates older counts of shares.
    """

    date: dt.date
    kind: Literal["split", "cash_flow", "payout", "past_split"]
    ratio: float
    column: str


@dataclass(frozen=True, eq=False)
class Quotes:
    """Quotes are one asset's dated prices, oldest first, with missing values left out and nothing repaired.

    A date appears more than once where the source has intraday rows or duplicates, and prices may be zero or
    negative: judging those is the job of the quality checks.
    """

    asset: str
    dates: NDArray[np.datetime64]  # datetime64[D]: local trading dates
    prices: NDArray[np.float64]
    source: str = ""  # the file or provider, for messages
    price_column: str = ""
    intraday: bool = False  # rows of one date carry different times of day
    notes: tuple[str, ...] = ()  # choices made and rows left out, for the user to see
    adjustments: tuple[Adjustment, ...] = ()
    currency: str | None = None  # as the source states it
    # The provider's error, if a fetch failed and these stored prices stand in for it.
    refusal: InputError | None = field(default=None, kw_only=True)
