"""This module prices a fixed-rate bond, a bill or a zero-coupon bond."""

from datetime import date

from pydantic import Field

from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.legs import FixedLeg
from tailwatch.instruments.rate_contract import Debt
from tailwatch.risk.arrays import Vector


class Bond(Debt):
    """A Bond pays a fixed `coupon`, as a fraction a year, and its face value at maturity.

    It is never called and never defaults. Amounts are for a face value of 1.
    """

    type = "bond"
    rate_keys = ("coupon",)

    coupon: float = Field(ge=0)
    ex_coupon_days: int = Field(default=0, ge=0, le=15)

    @property
    def leg(self) -> FixedLeg:
        return FixedLeg(
            self.schedule, self.coupon, str(self.curve), self.ex_coupon_days, self.spread, self.z_spread
        )

    def value(self, scenarios: Scenarios) -> Vector:
        return self.leg.value(scenarios)

    def cash_paid(self, scenarios: Scenarios) -> float:
        return self.leg.cash_paid(scenarios)

    def accrued(self, scenarios: Scenarios) -> float:
        return self.leg.accrued(scenarios.day)

    def forward_price(self, scenarios: Scenarios, delivery: date, years: float) -> Vector:
        """Return the clean price per 100 for `delivery`, `years` from now, financed on the bond's curve."""
        after_delivery = self.leg.value(scenarios, bought=delivery)
        dirty = after_delivery / scenarios.curve(str(self.curve)).discount(years)
        return 100 * (dirty - self.leg.accrued(delivery))
