"""This module has the checks that depend on a forecast's window, and runs them in constant time."""

import datetime as dt
import math
from array import array
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tailwatch.market.calendars import Dates, ordinals
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import FindingRecorder
from tailwatch.risk.arrays import Vector

# Easter is the longest usual break: from Thursday's close to Monday.
LONG_WEEKEND_DAYS = 4
STUCK_RETURNS = 20
# A window of fewer returns is too short to show that prices hardly move.
FEWEST_RETURNS = 20
# This is 0.8% a year. Floating currencies move several times as much, the Danish krone a third as much.
PEGGED_DAILY_MOVE = 0.0005
# Prices are not daily if SPARSE_SHARE of them, and at least FEWEST_SPARSE, are SPARSE_DAYS or more apart.
# Holidays put up to 2% of a daily series' rows that far apart.
SPARSE_DAYS, SPARSE_SHARE, FEWEST_SPARSE = 5, 0.1, 4


@dataclass(frozen=True)
class Tallies:
    """Tallies are a series' running totals up to each price, from which any window's totals follow at once.

    They are plain arrays, which index several times faster than NumPy's.
    """

    days: "array[int]"  # date ordinals
    zeros: "array[int]"  # the count of zero returns
    sparse: "array[int]"  # the count of returns that span SPARSE_DAYS or more
    squares: "array[float]"  # the sum of squared returns
    unconfirmed: dict[int, str]  # by row: why that price is in doubt while it is the last

    @classmethod
    def from_returns(cls, dates: Dates, returns: Vector, unconfirmed: dict[int, str]) -> Self:
        """Return the tallies of a series, where `returns[i]` runs from `dates[i]` to `dates[i + 1]`."""

        def total(code: str, steps: NDArray[Any]) -> "array[Any]":
            return array(code, np.append(0, np.cumsum(steps)).astype(code).tobytes())

        return cls(
            ordinals(dates),
            total("i", returns == 0),
            total("i", np.diff(dates).astype(np.int64) >= SPARSE_DAYS),
            total("d", returns * returns),
            unconfirmed,
        )

    def date(self, row: int) -> dt.date:
        return dt.date.fromordinal(self.days[row])

    def first_of_year(self, row: int) -> dt.date:
        """Return the date of the series' first price in the calendar year of the price in `row`."""
        return self.date(bisect_left(self.days, self.date(row).replace(month=1, day=1).toordinal()))


def check_window(tallies: Tallies, first: dt.date, as_of: dt.date, record: FindingRecorder) -> None:
    """Record the faults of the window from `first` to `as_of`.

    Its last price may be old or unconfirmed, and its prices may be too far apart or may hardly move.
    """
    start = bisect_left(tallies.days, first.toordinal())
    end = bisect_right(tallies.days, as_of.toordinal()) - 1
    if end < 0:
        return
    _check_age(tallies, end, as_of, record)
    if end <= start:
        return
    if end in tallies.unconfirmed:
        day = tallies.date(end)
        remedy = (
            f"Check it against another source. If it is wrong, correct it, or:\n"
            f"{remedies.exclude(record.asset, day)}\n"
            f"If it is real:\n{remedies.accept(record.asset, 'last_price', day)}"
        )
        record.add("last_price", day, tallies.unconfirmed[end], remedy)
    problems = _spacing_problems(tallies, start, end, record.asset)
    if end - start >= FEWEST_RETURNS:
        stillness = _stillness_problems(tallies, start, end, record)
        problems += stillness
        if all(kind != "pegged" for kind, _, _ in stillness):
            _check_stuck(tallies, end, as_of, record)
    for kind, message, remedy in problems:
        # It is dated by the year in which the window starts, so that a year of windows shares one finding.
        date = tallies.first_of_year(start)
        record.add(kind, date, message, remedy, last_date=tallies.date(end), known_on=as_of)


def _check_age(tallies: Tallies, end: int, as_of: dt.date, record: FindingRecorder) -> None:
    """Record a finding if the last price, in row `end`, is late or out of date on `as_of`."""
    age = as_of.toordinal() - tallies.days[end]
    limit = record.settings.max_age_days
    if age > limit:
        kind, use = "out_of_date", f"more than max_age_days = {limit}"
    elif age > LONG_WEEKEND_DAYS:
        kind, use = "late", "so the forecast knows nothing of the days since"
    else:
        return
    date = tallies.date(end)
    record.add(
        kind,
        date,
        f"the last price is {age} days old on {as_of}, {use}",
        f"Update the prices, or run with --as-of {date}. If the market has been shut:\n"
        + remedies.accept(record.asset, kind, date),
        last_date=as_of,
        known_on=as_of,
    )


def _check_stuck(tallies: Tallies, end: int, as_of: dt.date, record: FindingRecorder) -> None:
    """Record a finding if the last STUCK_RETURNS returns up to row `end` are all zero."""
    zeros = tallies.zeros
    if zeros[end] - zeros[end - STUCK_RETURNS] < STUCK_RETURNS:
        return
    # row - zeros[row] counts the price's moves, so it is flat exactly along the frozen stretch.
    last_move = bisect_left(range(end), end - zeros[end], key=lambda row: row - zeros[row])
    date = tallies.date(last_move + 1)
    record.add(
        "stuck",
        date,
        f"the last {end - last_move} prices repeat an old one, so forecast volatility would be near zero",
        "Check that the feed still updates, or take the asset out of the portfolio. To go on regardless:\n"
        + remedies.accept(record.asset, "stuck", date),
        last_date=tallies.date(end),
        known_on=as_of,
    )


def _spacing_problems(tallies: Tallies, start: int, end: int, asset: str) -> list[tuple[str, str, str]]:
    """Return (kind, message, remedy) in a list if the prices in rows `start` to `end` do not look daily."""
    sparse, count = tallies.sparse[end] - tallies.sparse[start], end - start
    if sparse < FEWEST_SPARSE or sparse < SPARSE_SHARE * count:
        return []
    message = (
        f"{sparse / count:.0%} of the window's prices are {SPARSE_DAYS} or more days apart: "
        "they look weekly or monthly, not daily"
    )
    remedy = "Supply daily prices. Or, to let one row count as one day:\n"
    return [("not_daily", message, remedy + remedies.accept(asset, "not_daily"))]


def _stillness_problems(
    tallies: Tallies, start: int, end: int, record: FindingRecorder
) -> list[tuple[str, str, str]]:
    """Return (kind, message, remedy) for each sign that the prices in rows `start` to `end` hardly move."""
    count = end - start
    share = (tallies.zeros[end] - tallies.zeros[start]) / count
    move = math.sqrt((tallies.squares[end] - tallies.squares[start]) / count)
    pegged = move < PEGGED_DAILY_MOVE
    problems = []
    if pegged:
        message = (
            f"it moves {move:.3%} a day and looks pegged, or like cash; "
            "its past says nothing of the loss if a peg breaks"
        )
        problems.append(("pegged", message, "Cover a break with a stress test. To keep the asset as it is:"))
    if share > record.settings.max_zero_share:
        cause = "it looks pegged or no longer quoted" if pegged else "the feed looks stale"
        message = f"{share:.0%} of the window's returns are zero: {cause}, and no volatility model fits that"
        advice = "Treat it as cash: leave it out" if pegged else "Use a listing or source in which it trades"
        problems.append(("mostly_zero", message, f"{advice}. To go on regardless:"))
    elif share > record.settings.warn_zero_share and not pegged:
        message = f"{share:.0%} of the window's returns are zero, which distorts volatility and correlations"
        advice = "Use a source with more decimals, no filled-in days or a busier listing. To keep this one:"
        problems.append(("zero_returns", message, advice))
    return [
        (kind, text, f"{advice}\n{remedies.accept(record.asset, kind)}") for kind, text, advice in problems
    ]
