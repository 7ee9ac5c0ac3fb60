"""A future. It is settled daily, so it has no value, and pays the change in its price."""

from collections.abc import Container
from datetime import date
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.bond import Bond
from tailwatch.instruments.derivative import Derivative
from tailwatch.instruments.instrument import linked_instrument
from tailwatch.instruments.marking import Marking, ReferenceData
from tailwatch.risk.arrays import Vector

_FAR_BASIS = 0.5
# The least size, in points, of a contract whose price is at zero.
_LEAST_PRICE = 0.01


class Future(Derivative):
    """Its price is its underlying's, with the cost of carry where the terms decide that, plus a basis."""

    type = "future"

    deliverable: str | None = None  # a bond among the instruments, instead of an underlying
    conversion_factor: float = Field(default=1.0, gt=0)
    bond: Bond | None = None  # the deliverable's terms
    basis: float = 0.0  # today, in points. It runs off by expiry

    @model_validator(mode="after")
    def _one_underlying(self) -> Self:
        if self.deliverable and (self.underlying or self.through_zero or not self.expiry):
            raise ValueError("a future on a deliverable bond needs an expiry, and has no other underlying")
        if self.dividend_yield is not None and not self.expiry:
            raise ValueError("dividend_yield has no effect without an expiry: add one, or remove it")
        return self

    def resolve(self, links: ReferenceData) -> Self:
        if self.underlying != links.name and links.terms.get(str(self.underlying), {}).get("type") == "bond":
            raise links.error(f'name the bond as deliverable = "{self.underlying}", and give an expiry.')
        if self.deliverable:
            bond = self.bond or linked_instrument(self.deliverable, links, Bond)
            if self.expiry and bond.maturity <= self.expiry:
                raise links.error(f"{self.deliverable} matures before it can be delivered: check the dates.")
            return self.replace(bond=bond, currency=bond.currency)
        linked = self.with_underlying(links)
        if linked.expiry and linked.carries_foreign_rate():
            links.curve(None, linked.foreign)
        elif linked.dividend_yield is None:
            return linked.replace(curve=None)
        return linked.replace(curve=links.curve(linked.curve, linked.currency))

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return self.bond.risk_factors() if self.bond else (self.underlying_factor, *self.curve_factors())

    @property
    def last_required_date(self) -> date | None:
        return self.bond.maturity if self.bond else self.expiry

    def marked(self, marking: Marking) -> Self:
        return self.prepared(marking) if self.underlying == marking.name else super().marked(marking)

    def prepared(self, marking: Marking) -> Self:
        bond = self.bond and self.bond.marked(marking.of(str(self.deliverable)))
        return super().prepared(marking).replace(bond=bond)

    def quote(self, scenarios: Scenarios) -> Vector:
        """Its price, which stays at the last one after expiry."""
        scenarios = self.settling(scenarios)
        fair = self._fair(scenarios)
        if not self.basis:
            return fair
        basis = self.basis * (scenarios.share_left(self.expiry) if self.expiry else 1.0)
        return fair + basis if self.through_zero else fair * (1 + basis / self._fair(scenarios.today))

    def value(self, scenarios: Scenarios) -> Vector:
        return np.zeros(1)

    def cash_paid(self, scenarios: Scenarios) -> Vector:
        return self.value_from_quote(self.quote(scenarios), scenarios)

    def value_from_quote(self, price: Vector | float, scenarios: Scenarios) -> Vector:
        return self.point_value * (price - self.quote(scenarios.today))

    def notional(self, today: Scenarios) -> float:
        price = abs(self.quote(today)[0])
        return self.point_value * (max(price, _LEAST_PRICE) if self.through_zero else price)

    def exposure(self, today: Scenarios) -> float:
        return self.notional(today) * self.conversion_factor

    def is_quoted(self, own: Container[str]) -> bool:
        return (self.through_zero or self.underlying in own) and not (self.basis or self.curve)

    def calibrate(self, price: float, marking: Marking) -> Self:
        fair = float(self._fair(marking.today)[0])
        if not self.through_zero and abs(price / fair - 1) > _FAR_BASIS:
            message = f"its price of {price:g} is far from the {fair:.6g} that its underlying gives"
            marking.warn("implied", message, "Check the underlying, and that both have the same unit.")
        return self.replace(basis=price - fair)

    def roll_calibration(self, then: Self, earlier: Scenarios, today: Scenarios) -> Self:
        basis = then.basis * (earlier.share_left(self.expiry, today.day) if self.expiry else 1.0)
        return self.replace(
            basis=basis if self.through_zero else float(basis * (self._fair(today) / then._fair(earlier))[0])
        )

    def _fair(self, scenarios: Scenarios) -> Vector:
        years = self.years_left(scenarios)
        if self.bond and self.expiry:
            return self.bond.forward_price(scenarios, self.expiry, years) / self.conversion_factor
        if self.curve is None:
            return self.spot(scenarios)
        rate, income = self.rates(scenarios)
        return self.spot(scenarios) * np.exp((rate - income) * years)
