"""Streams of interest on a notional of 1, of which bonds, floaters and swaps are made."""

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
    maturity: date
    frequency: int
    day_count: DayCount
    start: date | None
    end_of_month: bool


@dataclass(frozen=True, eq=False)
class _Periods:
    """Those that end after some day. Days are ordinals."""

    each: list[CouponPeriod]
    starts: Integers
    ends: Integers
    fractions: Vector

    def ended_by(self, day: date) -> int:
        return bisect_right(self.each, day, key=lambda period: period.end)


@lru_cache(maxsize=4096)
def _periods(schedule: CouponSchedule, after: date) -> _Periods:
    each = coupon_periods_after(
        after, schedule.maturity, schedule.frequency, schedule.start, schedule.end_of_month
    )
    starts, ends = np.array([(p.start.toordinal(), p.end.toordinal()) for p in each], int).reshape(-1, 2).T
    return _Periods(
        each, starts, ends, np.array([period.year_fraction(schedule.day_count) for period in each])
    )


@dataclass(frozen=True)
class FixedLeg:
    """Coupons, and the notional at maturity."""

    schedule: CouponSchedule
    rate: float
    curve: str
    ex_coupon_days: int = 0  # weekdays before a coupon, from which a buyer no longer gets it
    spread: str | None = None
    z_spread: float = 0.0

    def value(self, scenarios: Scenarios, bought: date | None = None) -> Vector:
        """Of what a buyer on the day `bought`, by default the scenarios' own, would receive."""
        periods, day = _periods(self.schedule, scenarios.as_of), scenarios.day
        first = periods.ended_by(bought or day)
        amounts = self.rate * periods.fractions[first:]
        amounts[: self._due_by(periods, bought or day) - first] = 0
        amounts[-1:] += 1
        times = (periods.ends[first:] - day.toordinal()) / 365
        return scenarios.curve(self.curve, self.spread).present_value_by_expansion(
            times, amounts * np.exp(-self.z_spread * times)
        )

    def cash_paid(self, scenarios: Scenarios) -> float:
        """A coupon counts from the day on which it is the holder's for good."""
        periods, start, day = _periods(self.schedule, scenarios.as_of), scenarios.as_of, scenarios.day
        earned = periods.fractions[self._due_by(periods, start) : self._due_by(periods, day)].sum()
        return self.rate * float(earned) + (start < self.schedule.maturity <= day)

    def accrued(self, day: date) -> float:
        """Negative once the coupon has gone ex."""
        periods = _periods(self.schedule, day)
        if not periods.each or day <= (running := periods.each[0]).start:
            return 0.0
        if self._due_by(periods, day):
            return -self.rate * running.year_fraction(self.schedule.day_count, first=day)
        return self.rate * running.year_fraction(self.schedule.day_count, last=day)

    def _due_by(self, periods: _Periods, day: date) -> int:
        if self.ex_coupon_days:
            day = np.busday_offset(np.array([day], "M8[D]"), self.ex_coupon_days, "backward").tolist()[0]
        return periods.ended_by(day)


@dataclass(frozen=True)
class FloatingLeg:
    """Each period pays the curve's simple rate over it, fixed at its start, and a margin; then 1."""

    schedule: CouponSchedule
    margin: float
    curve: str
    fixing: float | None  # of the period that is running today

    def value(self, scenarios: Scenarios, spread: Vector | float = 0.0) -> Vector:
        periods, day = _periods(self.schedule, scenarios.as_of), scenarios.day
        first, curve = periods.ended_by(day), scenarios.curve(self.curve)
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
        periods, day = _periods(self.schedule, scenarios.as_of), scenarios.day
        ended = zip(periods.each[: periods.ended_by(day)], periods.fractions, strict=False)
        interest = sum((self._rate(period, scenarios) + self.margin) * years for period, years in ended)
        return interest + (scenarios.as_of < self.schedule.maturity <= day)

    def accrued(self, scenarios: Scenarios) -> Vector | float:
        if (period := self.running(scenarios.day)) is None:
            return 0.0
        years = period.year_fraction(self.schedule.day_count, last=scenarios.day)
        return (self._rate(period, scenarios) + self.margin) * years

    def running(self, day: date) -> CouponPeriod | None:
        return next((period for period in _periods(self.schedule, day).each[:1] if period.start <= day), None)

    def resets(self, after: date) -> list[date]:
        return [period.start for period in _periods(self.schedule, after).each if period.start > after]

    def fixed_in(self, scenarios: Scenarios, period: CouponPeriod) -> Vector:
        """The period's rate, from scenarios of its first day."""
        discount = scenarios.curve(self.curve).discount(years_between(period.start, period.end))
        return (1 / discount - 1) / (period.year_fraction(self.schedule.day_count) or np.inf)

    def _rate(self, period: CouponPeriod, scenarios: Scenarios) -> Vector | float:
        if period.start > scenarios.as_of:
            return self.fixed_in(scenarios.on(period.start), period)
        assert self.fixing is not None
        return self.fixing
