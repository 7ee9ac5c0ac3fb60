"""Which declared splits came after an option's strike was set."""

import math
from datetime import date

from tailwatch.instruments.marking import Marking
from tailwatch.market.calendars import years_before

# Listed options run for up to three years.
_LONGEST_LIFE = 3


def shares_per_old_one(
    marking: Marking, underlying: str, strike: float, stated: date | None, expiry: date
) -> float:
    """Today's shares for each that the terms count.

    With no date `stated`, a strike is from before a split if it is nearer to the price in old shares than to
    that in new ones, both at the split and today. That is a guess, and is reported.
    """
    series, day = marking.market.series(underlying), marking.day
    if stated:
        return series.shares_on(day) / series.shares_on(stated)
    first, last = max(series.last_row(years_before(expiry, _LONGEST_LIFE)), 0), series.last_row(day)
    quoted = series.reviewed.quoted[first : last + 1]
    counts = series.reviewed.per_share[first : last + 1] / quoted
    shares, splits = 1.0, (abs(counts[1:] / counts[:-1] - 1) > 1e-9).nonzero()[0] + 1
    for row in splits[::-1]:
        ratio, prices = counts[row] / counts[row - 1], (quoted[row] / shares, quoted[-1])
        older = all(
            abs(math.log(strike / shares / ratio / p)) < abs(math.log(strike / shares / p)) for p in prices
        )
        split = series.dates[first + row].item()
        marking.warn(
            "terms",
            f"its strike is taken to be from {'before' if older else 'after'} the split of {split}",
            f"Give a day on which its strike and multiplier were as stated, as in strike_date = {split}.",
            split,
        )
        if not older:
            break
        shares *= float(ratio)
    return shares
