"""This module prices a currency forward by covered interest parity."""

from datetime import date
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from tailwatch.config.sources import Currency
from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.contract import Contract
from tailwatch.instruments.marking import Marking, ReferenceData
from tailwatch.market.currency_codes import major_unit
from tailwatch.pricing.schedules import years_between
from tailwatch.risk.arrays import Vector

# The relative gaps to interest parity that raise a warning. The contract's rate is older than a quote.
_FAR_RATE, _FAR_QUOTE = 0.15, 0.02
_RECENT_DAYS = 730  # within which a running forward was most likely agreed


class FxForward(Contract):
    """An FxForward buys one currency for another at an agreed `rate` on the day of `settlement`.

    Its quantity is the amount bought, and its own price is the market's outright rate. If it settles within a
    scenario, both currencies are kept, so that what it hedged stays hedged.
    """

    type = "fx_forward"

    buy: Currency
    sell: Currency
    rate: float = Field(gt=0)  # outright: units of `sell` for one of `buy`
    settlement: date
    basis: float = 0.0  # the market's outright rate over parity, less 1; it falls to zero by settlement

    @model_validator(mode="after")
    def _check_currencies(self) -> Self:
        if self.buy == self.sell or any(major_unit(code)[1] != 1 for code in (self.buy, self.sell)):
            raise ValueError("buy and sell are two different currencies, each in its main unit")
        if self.currency not in (None, self.buy, self.sell):
            raise ValueError("a forward is valued in the currency that it sells: remove currency")
        return self

    @property
    def end_date(self) -> date:
        return self.settlement

    @property
    def foreign(self) -> str:
        return self.buy

    def resolve(self, refs: ReferenceData) -> Self:
        for code in (self.buy, self.sell):
            refs.curve(None, code)
        return self.replace(currency=self.sell)

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return (
            RiskFactor(self.buy, "fx", self.sell),
            RiskFactor(self.buy, "curve"),
            RiskFactor(self.sell, "curve"),
        )

    def outright(self, scenarios: Scenarios) -> Vector:
        """Return the forward rate for settlement in each scenario, in units of `sell` for one of `buy`."""
        parity = self._discount(scenarios, self.buy) / self._discount(scenarios, self.sell)
        basis = self.basis * scenarios.fraction_remaining(self.settlement)
        return scenarios.exchange_rate(self.buy, self.sell) * parity * (1 + basis)

    def value(self, scenarios: Scenarios) -> Vector:
        return self.value_from_quote(self.outright(scenarios), scenarios)

    def value_from_quote(self, price: Vector | float, scenarios: Scenarios) -> Vector:
        return (price - self.rate) * self._discount(scenarios, self.sell)

    def notional(self, today: Scenarios) -> float:
        return float(today.exchange_rate(self.buy, self.sell)[0])

    def exposure(self, today: Scenarios) -> float:
        """Return the value of one unit's foreign leg, so that a hedge counts alike from either side."""
        return self.rate if self.buy == today.home else self.notional(today)

    def with_market_terms(self, marking: Marking) -> Self:
        parity = self.outright(marking.today)[0]
        gap = abs(self.rate / parity - 1)
        if gap > _FAR_RATE or (gap > 2 * _FAR_QUOTE and self._seems_inverted(marking)):
            message = f"rate = {self.rate:g} is far from the {parity:.6g} that interest parity gives"
            marking.warn("terms", message, f"Give the outright rate, in {self.sell} for one {self.buy}.")
        return self

    def _seems_inverted(self, marking: Marking) -> bool:
        """Return whether the spot rate has lately been nearer to the inverse of `rate` than to that rate."""
        days = np.datetime64(marking.day) - np.arange(0, _RECENT_DAYS, 7)
        spots = marking.market.conversion(marking.name, self.buy, self.sell).on(days)
        direct, inverse = (np.nanmin(np.abs(np.log(spots / rate))) for rate in (self.rate, 1 / self.rate))
        return bool(direct > _FAR_QUOTE and inverse < direct)

    def calibrate(self, price: float, marking: Marking) -> Self:
        parity = float(self.replace(basis=0.0).outright(marking.today)[0])
        message = f"its price of {price:g} is far from the {parity:.6g} that interest parity gives"
        remedy = f"Give outright rates, in {self.sell} for one {self.buy}, and not forward points."
        if not 0.5 < price / parity < 2:
            raise InputError(f"{marking.name}: {message}.\n{remedy}")
        if abs(price / parity - 1) > _FAR_QUOTE:
            marking.warn("implied", message, remedy)
        return self.replace(basis=price / parity - 1)

    def roll_calibration(self, then: Self, earlier: Scenarios, today: Scenarios) -> Self:
        return self.replace(basis=then.basis * earlier.fraction_remaining(self.settlement, today.day))

    def _discount(self, scenarios: Scenarios, currency: str) -> Vector:
        """Return the discount factor from the valuation date to settlement, on the curve of `currency`."""
        return scenarios.curve(currency).discount(max(years_between(scenarios.day, self.settlement), 0.0))
