"""This module prices a floating-rate note."""

from datetime import date
from typing import Self

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.legs import FloatingLeg, Frequency
from tailwatch.instruments.marking import Marking
from tailwatch.instruments.rate_contract import Debt
from tailwatch.pricing.schedules import DayCount
from tailwatch.risk.arrays import Vector

_LOWEST_MARGIN = -0.005


class Floater(Debt):
    """A Floater pays its curve's floating rate plus `margin`, and its face value at maturity.

    Amounts are for a face value of 1. A credit spread changes the discounting, and not the rates paid.
    """

    type = "floater"
    rate_keys = ("margin", "fixing", "coupon")

    frequency: Frequency = 4
    day_count: DayCount = "act/360"
    margin: float = 0.0
    fixing: float | None = None  # the floating rate of the current period, without the margin
    coupon: float | None = None  # the whole rate of the period that runs on `price_date`, instead of `fixing`

    @property
    def leg(self) -> FloatingLeg:
        return FloatingLeg(self.schedule, self.margin, str(self.curve), self.fixing)

    def with_market_terms(self, marking: Marking) -> Self:
        """Return the floater with its current fixing, and with the margin that a stated `coupon` implies."""
        stated_on = min(self.price_date or marking.day, marking.day)
        period = self.leg.current_period(stated_on)
        if self.coupon is None or self.fixing is not None or period is None:
            return self.replace(fixing=self.current_fixing(self.leg, marking))
        margin = self.margin
        if not margin:
            then = marking.on(stated_on, self.risk_factors(), self.last_required_date)
            margin = self.coupon - (self.current_fixing(self.leg, then) or 0.0)
            if margin < _LOWEST_MARGIN:
                message = f"its coupon of {self.coupon:.2%} lies {-margin:.2%} below its curve's rate"
                marking.warn(
                    "terms", message, "Check the coupon, the frequency and the curve, or give margin."
                )
        is_running = marking.day < period.end
        fixing = self.coupon - margin if is_running else self.current_fixing(self.leg, marking)
        return self.replace(margin=margin, fixing=fixing)

    def fixing_dates(self, after: date) -> list[date]:
        return self.leg.reset_dates(after)

    def value(self, scenarios: Scenarios) -> Vector:
        moving = scenarios.level(RiskFactor(self.spread, "spread")) if self.spread else 0.0
        return self.leg.value(scenarios, self.z_spread + moving)

    def cash_paid(self, scenarios: Scenarios) -> Vector | float:
        return self.leg.cash_paid(scenarios)

    def accrued(self, scenarios: Scenarios) -> Vector | float:
        return self.leg.accrued(scenarios)
