"""From rows as given to one positive price a day."""

import numpy as np

from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies
from tailwatch.market.quality.recorder import Recorder, runs
from tailwatch.risk.arrays import Flags, Vector

# Two copies of one price can differ by this much after a trip through single precision.
SAME_PRICE = 1e-6
# Beyond this, as good as infinite: the ratio of two prices would overflow.
LARGEST_PRICE = 1e100

_RANGE_HINT = "(add last_date for several days)"


def usable_rows(
    dates: Dates, prices: Vector, intraday: bool, record: Recorder, signed: bool
) -> tuple[Dates, Vector]:
    """Takes rows sorted by date. Every day left out is covered by a finding."""
    if not len(dates):
        return dates, prices
    starts = np.flatnonzero(np.concatenate([[True], dates[1:] != dates[:-1]]))
    ends = np.append(starts[1:], len(dates)) - 1
    days, closes, repeated = dates[starts], prices[ends], ends > starts

    disputed = np.zeros(len(days), dtype=bool)
    if intraday:
        _report_intraday(days, repeated, record)
    elif repeated.any():
        low, high = np.minimum.reduceat(prices, starts), np.maximum.reduceat(prices, starts)
        disputed = repeated & ~np.isclose(low, high, rtol=SAME_PRICE, atol=0)
        _report_duplicates(days, low, high, disputed, record)

    lowest = -LARGEST_PRICE if signed else 1 / LARGEST_PRICE
    invalid = ~disputed & ~((closes > lowest) & (closes < LARGEST_PRICE))
    _report_non_positive(days, closes, invalid, record)
    usable = ~(disputed | invalid)
    return days[usable], closes[usable]


def _report_intraday(days: Dates, repeated: Flags, record: Recorder) -> None:
    for first, last in runs(repeated):
        record.add(
            "intraday",
            days[first].item(),
            "there are several prices a day, at different times, where daily closes are expected",
            "Supply daily closes. Or, to take each day's last price as its close:\n"
            + remedies.accept(record.asset, "intraday"),
            last_date=days[last].item(),
        )


def _report_duplicates(days: Dates, low: Vector, high: Vector, disputed: Flags, record: Recorder) -> None:
    for first, last in runs(disputed):
        day = days[first].item()
        record.add(
            "duplicate",
            day,
            f"the date appears more than once, with prices from {low[first]:.8g} to {high[first]:.8g}",
            f"Delete the wrong row from the source, or leave the day out {_RANGE_HINT}:\n"
            + remedies.exclude(record.asset, day),
            last_date=days[last].item(),
        )


def _report_non_positive(days: Dates, closes: Vector, invalid: Flags, record: Recorder) -> None:
    for first, last in runs(invalid):
        day = days[first].item()
        record.add(
            "non_positive",
            day,
            f"the price is {closes[first]:.8g}, and a log return needs a positive one",
            "For a future that did trade there, add through_zero = true to its terms. Otherwise correct it "
            f"in the source, or leave it out {_RANGE_HINT}:\n" + remedies.exclude(record.asset, day),
            last_date=days[last].item(),
        )
