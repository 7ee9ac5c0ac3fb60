"""This module prices a future on a price series, a currency or a deliverable bond."""

from collections.abc import Container
from datetime import date
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.bond import Bond
from tailwatch.instruments.derivative import Derivative
from tailwatch.instruments.instrument import referenced_instrument
from tailwatch.instruments.marking import Marking, ReferenceData
from tailwatch.risk.arrays import Vector

_FAR_BASIS = 0.5  # a larger basis, as a fraction of the fair price, raises a warning
# The notional of a contract whose price can pass through zero is taken at no less than this many points.
_MIN_PRICE = 0.01


class Future(Derivative):
    """A Future is settled daily, so it has no value, and pays the change in its price as cash.

    Its price is a fair price plus a basis. The fair price is the underlying's, with the cost of carry if the
    terms decide that.
    """

    type = "future"

    deliverable: str | None = None  # a bond among the instruments, instead of an underlying
    conversion_factor: float = Field(default=1.0, gt=0)
    bond: Bond | None = None  # the deliverable's terms
    basis: float = 0.0  # today's price less the fair price, in points; it falls to zero by expiry

    @model_validator(mode="after")
    def _check_underlying(self) -> Self:
        if self.deliverable and (self.underlying or self.through_zero or not self.expiry):
            raise ValueError("a future on a deliverable bond needs an expiry, and has no other underlying")
        if self.dividend_yield is not None and not self.expiry:
            raise ValueError("dividend_yield has no effect without an expiry: add one, or remove it")
        return self

    def resolve(self, refs: ReferenceData) -> Self:
        underlying_type = refs.terms.get(str(self.underlying), {}).get("type")
        if self.underlying != refs.name and underlying_type == "bond":
            raise refs.error(f'name the bond as deliverable = "{self.underlying}", and give an expiry.')
        if self.deliverable:
            bond = self.bond or referenced_instrument(self.deliverable, refs, Bond)
            if self.expiry and bond.maturity <= self.expiry:
                raise refs.error(f"{self.deliverable} matures before it can be delivered: check the dates.")
            return self.replace(bond=bond, currency=bond.currency)
        resolved = self.resolve_underlying(refs)
        if resolved.expiry and resolved.carries_foreign_rate():
            refs.curve(None, resolved.foreign)
        elif resolved.dividend_yield is None:
            return resolved.replace(curve=None)
        return resolved.replace(curve=refs.curve(resolved.curve, resolved.currency))

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return self.bond.risk_factors() if self.bond else (self.underlying_factor, *self.curve_factors())

    @property
    def last_required_date(self) -> date | None:
        return self.bond.maturity if self.bond else self.expiry

    def marked(self, marking: Marking) -> Self:
        return self.with_market_terms(marking) if self.underlying == marking.name else super().marked(marking)

    def with_market_terms(self, marking: Marking) -> Self:
        bond = self.bond and self.bond.marked(marking.for_name(str(self.deliverable)))
        return super().with_market_terms(marking).replace(bond=bond)

    def quote(self, scenarios: Scenarios) -> Vector:
        """Return the futures price in each scenario, in points. After expiry it stays at its final level."""
        scenarios = self.settlement_scenarios(scenarios)
        fair = self._fair_price(scenarios)
        if not self.basis:
            return fair
        basis = self.basis * (scenarios.fraction_remaining(self.expiry) if self.expiry else 1.0)
        return fair + basis if self.through_zero else fair * (1 + basis / self._fair_price(scenarios.today))

    def value(self, scenarios: Scenarios) -> Vector:
        return np.zeros(1)

    def cash_paid(self, scenarios: Scenarios) -> Vector:
        return self.value_from_quote(self.quote(scenarios), scenarios)

    def value_from_quote(self, price: Vector | float, scenarios: Scenarios) -> Vector:
        return self.point_value * (price - self.quote(scenarios.today))

    def notional(self, today: Scenarios) -> float:
        price = abs(self.quote(today)[0])
        return self.point_value * (max(price, _MIN_PRICE) if self.through_zero else price)

    def exposure(self, today: Scenarios) -> float:
        return self.notional(today) * self.conversion_factor

    def is_quoted(self, traded: Container[str]) -> bool:
        return (self.through_zero or self.underlying in traded) and not (self.basis or self.curve)

    def calibrate(self, price: float, marking: Marking) -> Self:
        fair = float(self._fair_price(marking.today)[0])
        if not self.through_zero and abs(price / fair - 1) > _FAR_BASIS:
            message = f"its price of {price:g} is far from the {fair:.6g} that its underlying gives"
            marking.warn("implied", message, "Check the underlying, and that both have the same unit.")
        return self.replace(basis=price - fair)

    def roll_calibration(self, then: Self, earlier: Scenarios, today: Scenarios) -> Self:
        basis = then.basis * (earlier.fraction_remaining(self.expiry, today.day) if self.expiry else 1.0)
        if not self.through_zero:
            basis = float(basis * (self._fair_price(today) / then._fair_price(earlier))[0])
        return self.replace(basis=basis)

    def _fair_price(self, scenarios: Scenarios) -> Vector:
        """Return the futures price without the basis, in points: the underlying's forward or spot price."""
        years = self.years_left(scenarios)
        if self.bond and self.expiry:
            return self.bond.forward_price(scenarios, self.expiry, years) / self.conversion_factor
        if self.curve is None:
            return self.spot(scenarios)
        rate, income = self.rates(scenarios)
        return self.spot(scenarios) * np.exp((rate - income) * years)
