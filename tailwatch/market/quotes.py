"""Prices exactly as a file or a provider gave them."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError


class Adjustment(NamedTuple):
    """What a column beside the prices says happened on `date`. Times `ratio`, that day's move is a return."""

    date: dt.date
    kind: Literal["split", "cash_flow", "payout", "past_split"]  # the prices allow for a past one already
    ratio: float
    column: str


@dataclass(frozen=True, eq=False)
class Quotes:
    """One asset's rows, oldest first, with missing values left out and nothing repaired.

    A date appears more than once where the source has intraday rows or duplicates, and prices may be
    zero or negative: judging those is the job of the quality checks.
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
    # Why the provider did not give them, where these are the stored ones.
    refusal: InputError | None = field(default=None, kw_only=True)
