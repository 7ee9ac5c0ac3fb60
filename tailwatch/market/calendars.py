"""This module decides which dates count as a portfolio's days, and has helpers for arrays of dates.

A portfolio's day is a date on which one of its exchange-traded assets has a price. Assets that trade all week
join on those dates, so that their weekend falls into Monday. If every asset trades all week, every date
counts. Whether a date counts never depends on a later one.
"""

from array import array
from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError

Dates = NDArray[np.datetime64]
Weekdays = NDArray[np.uint8]  # bit masks of weekdays, in which bit 0 is Monday

ALL_WEEK = 0b1111111
_RECENT_PRICES = 130
# Holidays take at most a fifth of any weekday, and make-up sessions on weekends are rarer still.
_TRADING_SHARE = 0.4


def weekday_of(days: Dates | NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the weekday, with 0 for Monday, of each date or count of days since 1970."""
    return (days.astype(np.int64) + 3) % 7  # 1970-01-01 was a Thursday


def ordinals(dates: Dates) -> "array[int]":
    """Return the dates as `date.toordinal` numbers, in a plain array that `bisect` searches quickly."""
    return array("i", (dates.astype(np.int32) + date(1970, 1, 1).toordinal()).tobytes())


def trading_weekdays(dates: Dates) -> Weekdays:
    """Return, for each of an asset's price dates, a bit mask of the weekdays on which it has lately traded.

    Bit 0 is Monday. A weekday counts if, in the last 130 prices, it has at least 40% as many as the busiest.
    """
    counts = np.cumsum(weekday_of(dates)[:, None] == np.arange(7), axis=0, dtype=np.int32)
    counts[_RECENT_PRICES:] -= counts[:-_RECENT_PRICES].copy()
    trades = counts >= _TRADING_SHARE * counts.max(axis=1, keepdims=True)
    return np.packbits(trades, axis=1, bitorder="little")[:, 0]


def portfolio_days(calendars: Sequence[tuple[Dates, Weekdays]]) -> Dates:
    """Return a portfolio's days, given each asset's price dates and its weekday mask on each of them.

    A date counts if an exchange-traded asset has a price on it, or if all assets so far trade all week.
    """
    every_date = _union([dates for dates, _ in calendars])
    exchange_open = np.zeros(len(every_date), dtype=bool)
    exchange_held = np.zeros(len(every_date), dtype=bool)
    for dates, weekdays in calendars:
        latest = np.searchsorted(dates, every_date, side="right") - 1
        on_exchange = (latest >= 0) & (weekdays[latest] != ALL_WEEK)
        exchange_held |= on_exchange
        exchange_open |= on_exchange & (dates[latest] == every_date)
    return every_date[exchange_open | ~exchange_held]


def portfolio_weekdays(weekdays: Sequence[int]) -> int:
    """Return the bit mask of a portfolio's weekdays, given the mask of each of its assets.

    Assets that trade all week add no weekday, unless there are no others.
    """
    on_exchange = [days for days in weekdays if days != ALL_WEEK]
    return int(np.bitwise_or.reduce(on_exchange)) if on_exchange else ALL_WEEK


def next_day(day: date, weekdays: int) -> date:
    """Return the first date after `day` that falls on one of `weekdays`, a bit mask with bit 0 for Monday."""
    ahead = (day + timedelta(days) for days in range(1, 8))
    return next(later for later in ahead if weekdays >> later.weekday() & 1)


def week_mask(weekdays: int) -> list[int]:
    """Return a bit mask of weekdays as the seven flags that NumPy's business-day functions take."""
    return [weekdays >> weekday & 1 for weekday in range(7)]


@lru_cache(maxsize=64)
def steps_ahead(
    weekday: int, weekdays: tuple[int, ...], counted: int, days: int
) -> tuple[NDArray[np.bool_] | None, tuple[int, ...]]:
    """Return the simulation steps that cover the next `days` portfolio days after a date on `weekday`.

    `weekdays` has each asset's bit mask of trading weekdays, and `counted` is the portfolio's. The first
    result says which assets move on each step, as (steps, assets), or is None if all always do. The second is
    the number of steps taken by the end of each portfolio day.
    """
    if set(weekdays) <= {counted}:
        return None, tuple(range(1, days + 1))
    moving: list[list[bool]] = []
    day_ends: list[int] = []
    while len(day_ends) < days:
        weekday = (weekday + 1) % 7
        trading = [bool(mask >> weekday & 1) for mask in weekdays]
        if any(trading):
            moving.append(trading)
        if counted >> weekday & 1:
            day_ends.append(len(moving))
    return np.array(moving), tuple(day_ends)


def pair_by_date(series: Sequence[tuple[Dates, NDArray[np.float64]]]) -> NDArray[np.float64]:
    """Return series of (dates, values) aligned as (dates, series), with NaN where one has no value.

    Where the series' dates differ, only those on which at least two have a value are kept.
    """
    first_dates = series[0][0].tobytes()
    if all(dates.tobytes() == first_dates for dates, _ in series):
        return np.column_stack([values for _, values in series])
    every_date = _union([dates for dates, _ in series])
    paired = np.full((len(every_date), len(series)), np.nan)
    for column, (dates, values) in enumerate(series):
        paired[np.searchsorted(every_date, dates), column] = values
    return paired[np.isfinite(paired).sum(axis=1) >= min(2, len(series))]


def day_of_month(days: Dates) -> NDArray[np.int64]:
    return (days - days.astype("M8[M]")).astype(np.int64) + 1


def swap_day_and_month(days: Dates) -> Dates:
    """Return the dates with day and month swapped, such as 8 December for 12 August.

    A date after the 12th of its month stays as it is.
    """
    day, month = day_of_month(days) - 1, days.astype("M8[M]").astype(np.int64) % 12
    swapped = (days.astype("M8[Y]").astype("M8[M]") + day).astype("M8[D]") + month
    return np.where(day < 12, swapped, days)


def years_before(day: date, years: int) -> date:
    """Return the same date `years` earlier, with 28 February for a leap day."""
    leap_day = (day.month, day.day) == (2, 29)
    return day.replace(year=day.year - years, day=28 if leap_day else day.day)


def _union(all_dates: Sequence[Dates]) -> Dates:
    distinct = {dates.tobytes(): dates for dates in all_dates}
    return np.unique(np.concatenate(list(distinct.values())))


def check_period(first: date | None, last: date | None) -> None:
    """Raise InputError if the date given as --from is after the one given as --to."""
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
