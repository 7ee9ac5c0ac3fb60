"""This module prices a plain interest-rate swap, with one curve for both discounting and fixing."""

from datetime import date
from typing import Self

from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.legs import FixedLeg, FloatingLeg, Frequency
from tailwatch.instruments.marking import Marking
from tailwatch.instruments.rate_contract import RateContract
from tailwatch.pricing.schedules import DayCount
from tailwatch.risk.arrays import Vector


class Swap(RateContract):
    """A Swap exchanges a fixed interest rate for a floating one.

    Its quantity is the notional, which is positive to receive the fixed rate.
    """

    type = "swap"
    rate_keys = ("fixed_rate", "margin", "fixing")
    implied_key = "margin"

    fixed_rate: float
    day_count: DayCount = "30/360"
    floating_frequency: Frequency = 4
    floating_day_count: DayCount = "act/360"
    margin: float = 0.0  # on the floating leg
    fixing: float | None = None  # the floating rate of the current period, without the margin

    @property
    def fixed(self) -> FixedLeg:
        return FixedLeg(self.schedule, self.fixed_rate, str(self.curve))

    @property
    def floating(self) -> FloatingLeg:
        schedule = self.schedule._replace(
            frequency=self.floating_frequency, day_count=self.floating_day_count
        )
        return FloatingLeg(schedule, self.margin, str(self.curve), self.fixing)

    def with_market_terms(self, marking: Marking) -> Self:
        return self.replace(fixing=self.current_fixing(self.floating, marking))

    def fixing_dates(self, after: date) -> list[date]:
        return self.floating.reset_dates(after)

    def value(self, scenarios: Scenarios) -> Vector:
        return self.fixed.value(scenarios) - self.floating.value(scenarios)

    def cash_paid(self, scenarios: Scenarios) -> Vector | float:
        return self.fixed.cash_paid(scenarios) - self.floating.cash_paid(scenarios)

    def accrued(self, scenarios: Scenarios) -> Vector | float:
        return self.fixed.accrued(scenarios.day) - self.floating.accrued(scenarios)

    def notional(self, today: Scenarios) -> float:
        return 1.0
