"""Prices exactly as a file or a provider gave them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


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
