"""This module values fixed and floating legs on a notional of 1, which make up bonds, floaters and swaps."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from tailwatch.factors.scenarios import Scenarios
from tailwatch.pricing.schedules import CouponPeriod, DayCount, coupon_periods_after, years_between
from tailwatch.risk.arrays import Integers, Vector

Frequency = Literal[1, 2, 3, 4, 6, 12]


class CouponSchedule(NamedTuple):
    """A CouponSchedule holds the terms that decide a leg's coupon periods. `frequency` is payments a year."""

    maturity: date
    frequency: int
    day_count: DayCount
    start: date | None
    end_of_month: bool


@dataclass(frozen=True, eq=False)
class _Periods:
    """A _Periods holds a leg's remaining coupon periods, and arrays (periods,) of their dates as ordinals."""

    each: list[CouponPeriod]
    starts: Integers
    ends: Integers
    fractions: Vector  # year fractions, by the schedule's day count

    def count_ended_by(self, day: date) -> int:
        """Return how many of the periods end on or before `day`."""
        return bisect_right(self.each, day, key=lambda period: period.end)


@lru_cache(maxsize=4096)
def _periods(schedule: CouponSchedule, after: date) -> _Periods:
    """Return the schedule's coupon periods that end after the day `after`."""
    each = coupon_periods_after(
        after, schedule.maturity, schedule.frequency, schedule.start, schedule.end_of_month
    )
    starts, ends = np.array([(p.start.toordinal(), p.end.toordinal()) for p in each], int).reshape(-1, 2).T
    fractions = np.array([period.year_fraction(schedule.day_count) for period in each])
    return _Periods(each, starts, ends, fractions)


@dataclass(frozen=True)
class FixedLeg:
    """A FixedLeg pays coupons at a fixed `rate` a year, and its notional of 1 at maturity."""

    schedule: CouponSchedule
    rate: float
    curve: str
    ex_coupon_days: int = 0  # weekdays before a coupon, from which a buyer no longer gets it
    spread: str | None = None
    z_spread: float = 0.0

    def value(self, scenarios: Scenarios, bought: date | None = None) -> Vector:
        """Return the present value (scenarios,) of the payments that a buyer on the day `bought` would get.

        `bought` is by default the valuation date. The value is the dirty price for a notional of 1.
        """
        periods, day = _periods(self.schedule, scenarios.as_of), scenarios.day
        first = periods.count_ended_by(bought or day)
        amounts = self.rate * periods.fractions[first:]
        amounts[: self._count_earned(periods, bought or day) - first] = 0
        amounts[-1:] += 1
        times = (periods.ends[first:] - day.toordinal()) / 365
        return scenarios.curve(self.curve, self.spread).present_value_by_expansion(
            times, amounts * np.exp(-self.z_spread * times)
        )

    def cash_paid(self, scenarios: Scenarios) -> float:
        """Return the coupons and principal earned after `scenarios.as_of`, up to the valuation date.

        A coupon counts from its ex-coupon date, when it becomes the holder's for good.
        """
        periods, start, day = _periods(self.schedule, scenarios.as_of), scenarios.as_of, scenarios.day
        earned = periods.fractions[
            self._count_earned(periods, start) : self._count_earned(periods, day)
        ].sum()
        return self.rate * float(earned) + (start < self.schedule.maturity <= day)

    def accrued(self, day: date) -> float:
        """Return the interest accrued on `day` on a notional of 1. It is negative in the ex-coupon period."""
        periods = _periods(self.schedule, day)
        if not periods.each or day <= (running := periods.each[0]).start:
            return 0.0
        if self._count_earned(periods, day):
            return -self.rate * running.year_fraction(self.schedule.day_count, first=day)
        return self.rate * running.year_fraction(self.schedule.day_count, last=day)

    def _count_earned(self, periods: _Periods, day: date) -> int:
        """Return how many of the periods' coupons have been paid, or have gone ex, by `day`."""
        if self.ex_coupon_days:
            day = np.busday_offset(np.array([day], "M8[D]"), self.ex_coupon_days, "backward").tolist()[0]
        return periods.count_ended_by(day)


@dataclass(frozen=True)
class FloatingLeg:
    """A FloatingLeg pays a floating rate plus `margin` for each period, and its notional of 1 at maturity.

    A period's rate is the curve's simple rate over that period, and is fixed on its first day.
    """

    schedule: CouponSchedule
    margin: float
    curve: str
    fixing: float | None  # the rate of the current period, without the margin

    def value(self, scenarios: Scenarios, spread: Vector | float = 0.0) -> Vector:
        """Return the present value (scenarios,) of the remaining payments, at the curve plus `spread`."""
        periods, day = _periods(self.schedule, scenarios.as_of), scenarios.day
        first, curve = periods.count_ended_by(day), scenarios.curve(self.curve)
        starts, ends = ((days[first:] - day.toordinal()) / 365 for days in (periods.starts, periods.ends))
        fixed = int((starts <= 0).sum())
        at_ends = self.margin * periods.fractions[first:]
        at_ends[-1:] += 1
        # A rate that is still to be fixed is worth 1 at the start of its period, less 1 at the end.
        at_ends[fixed:] -= 1
        times, until = np.append(ends, starts[fixed:]), np.append(ends, ends[fixed:])
        value = curve.present_value(times, np.append(at_ends, np.ones(len(ends) - fixed)), spread, until)
        if fixed:
            interest = self._rate(periods.each[first], scenarios) * periods.fractions[first]
            value = value + interest * curve.present_value(ends[:1], np.ones(1), spread)
        return value

    def cash_paid(self, scenarios: Scenarios) -> Vector | float:
        """Return the interest and principal paid after `scenarios.as_of`, up to the valuation date."""
        periods, day = _periods(self.schedule, scenarios.as_of), scenarios.day
        ended = zip(periods.each[: periods.count_ended_by(day)], periods.fractions, strict=False)
        interest = sum((self._rate(period, scenarios) + self.margin) * years for period, years in ended)
        return interest + (scenarios.as_of < self.schedule.maturity <= day)

    def accrued(self, scenarios: Scenarios) -> Vector | float:
        """Return the interest accrued on a notional of 1 by the valuation date, including the margin."""
        if (period := self.current_period(scenarios.day)) is None:
            return 0.0
        years = period.year_fraction(self.schedule.day_count, last=scenarios.day)
        return (self._rate(period, scenarios) + self.margin) * years

    def current_period(self, day: date) -> CouponPeriod | None:
        """Return the coupon period in which `day` falls, or None before the first or after the last."""
        return next((period for period in _periods(self.schedule, day).each[:1] if period.start <= day), None)

    def reset_dates(self, after: date) -> list[date]:
        """Return the days later than `after` on which a period starts, and so its rate is fixed."""
        return [period.start for period in _periods(self.schedule, after).each if period.start > after]

    def fixing_from_curve(self, scenarios: Scenarios, period: CouponPeriod) -> Vector:
        """Return a period's simple rate a year, without the margin, from the scenarios of its first day."""
        discount = scenarios.curve(self.curve).discount(years_between(period.start, period.end))
        return (1 / discount - 1) / (period.year_fraction(self.schedule.day_count) or np.inf)

    def _rate(self, period: CouponPeriod, scenarios: Scenarios) -> Vector | float:
        """Return a period's rate without the margin: the known fixing, or else each scenario's own."""
        if period.start > scenarios.as_of:
            return self.fixing_from_curve(scenarios.on(period.start), period)
        assert self.fixing is not None
        return self.fixing
