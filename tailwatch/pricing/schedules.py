"""This module gives payment dates and day counts. No date is moved for a holiday."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tailwatch.risk.arrays import Vector

DayCount = Literal["act/act", "30/360", "30e/360", "act/360", "act/365"]


def years_between(start: date, end: date) -> float:
    """Return the years from `start` to `end` as actual days over 365, the time of curves and of expiries."""
    return (end - start).days / 365


def add_months(day: date, months: int, to_month_end: bool = False) -> date:
    """Return the same day of the month `months` later, or its last if it is short or `to_month_end`."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    last = monthrange(year, month + 1)[1]
    return date(year, month + 1, last if to_month_end else min(day.day, last))


def tenor_times(days: NDArray[np.datetime64], years: float) -> Vector:
    """Return the time, as actual days over 365, from each of `days` to the end of a tenor of `years`.

    A tenor of whole months keeps the day of the month.
    """
    months = round(years * 12)
    if abs(years * 12 - months) > 1e-9:
        return np.full(len(days), round(years * 365) / 365)
    month = days.astype("M8[M]")
    ends = np.minimum(month + months + (days - month), month + months + 1 - np.timedelta64(1, "D"))
    return (ends - days).astype(np.int64) / 365


@dataclass(frozen=True, slots=True)
class CouponPeriod:
    """This class is one coupon period: interest runs from `start` and is paid at `end`.

    A short first period starts after `full_start`, where a regular one would. `frequency` is payments a year.
    """

    start: date
    end: date
    full_start: date
    frequency: int

    def year_fraction(
        self, day_count: DayCount, first: date | None = None, last: date | None = None
    ) -> float:
        """Return the years of interest from `first` to `last` (default: the whole period)."""
        first, last = first or self.start, last or self.end
        if day_count == "act/act":  # ICMA
            return (last - first).days / (self.end - self.full_start).days / self.frequency
        if day_count in ("act/360", "act/365"):
            return (last - first).days / int(day_count[-3:])
        first_day = min(first.day, 30)
        last_day = min(last.day, 30) if first_day == 30 or day_count == "30e/360" else last.day
        return (360 * (last.year - first.year) + 30 * (last.month - first.month) + last_day - first_day) / 360


def coupon_periods_after(
    day: date, maturity: date, frequency: int, start: date | None = None, end_of_month: bool = True
) -> list[CouponPeriod]:
    """Return the coupon periods that end after `day`, in order, counted back from maturity to `start`."""
    to_month_end = end_of_month and (maturity + timedelta(1)).day == 1
    periods: list[CouponPeriod] = []
    end = maturity
    while end > max(day, start or day):
        full_start = add_months(maturity, -(len(periods) + 1) * 12 // frequency, to_month_end)
        periods.append(CouponPeriod(max(full_start, start or full_start), end, full_start, frequency))
        end = full_start
    return periods[::-1]
