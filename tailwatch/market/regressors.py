"""An outside series, as it was known at each close."""

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.sources import RegressorSource
from tailwatch.errors import InputError
from tailwatch.market.calendars import Dates
from tailwatch.market.quotes import Quotes


def known_at_closes(name: str, quotes: Quotes, source: RegressorSource, closes: Dates) -> NDArray[np.float64]:
    """The last value published by each of `closes`, which are `source.lag` days behind their dates."""
    cutoffs = closes - np.timedelta64(source.lag, "D")
    latest = np.searchsorted(quotes.dates, cutoffs, side="right") - 1
    if latest[0] < 0:
        raise InputError(
            f"The factor {name} starts on {quotes.dates[0]}, but the window needs it from {cutoffs[0]}.\n"
            "Supply a longer history, or use a shorter window."
        )
    too_old = cutoffs - quotes.dates[latest] > np.timedelta64(source.max_age_days, "D")
    if too_old.any():
        first = int(too_old.argmax())
        raise InputError(
            f"The factor {name} has no value after {quotes.dates[latest[first]]} for the close of "
            f"{closes[first]}.\nUpdate {quotes.source}, or raise max_age_days in [factors.{name}]."
        )
    return quotes.prices[latest]
