"""This module defines what futures and options share: an underlying, a contract size and an expiry."""

from datetime import date
from typing import Self

from pydantic import Field

from tailwatch.diagnostics import warning
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.contract import Contract
from tailwatch.instruments.marking import Marking, ReferenceData
from tailwatch.market.currency_codes import major_unit
from tailwatch.pricing.schedules import years_between
from tailwatch.risk.arrays import Vector


class Derivative(Contract):
    """A Derivative is a future or an option on a price series or a currency. One unit is one contract."""

    rate_keys = ("dividend_yield",)

    underlying: str | None = None  # a price series, or a currency as fx:EUR
    expiry: date | None = None
    multiplier: float | None = Field(default=None, gt=0)  # units of the underlying in a contract
    quote_unit: float = Field(default=1.0, gt=0)  # 0.01 for prices in cents
    dividend_yield: float | None = None  # a fraction a year, continuously compounded
    through_zero: bool = False  # the underlying moves in differences, and may be negative
    curve: str | None = None

    @property
    def end_date(self) -> date | None:
        return self.expiry

    @property
    def point_value(self) -> float:
        """Return the money that one contract gains when its quoted price rises by 1."""
        return (self.multiplier or 1.0) * self.quote_unit

    @property
    def foreign(self) -> str | None:
        return self.underlying[3:] if self.underlying and self.underlying.startswith("fx:") else None

    @property
    def underlying_factor(self) -> RiskFactor:
        if self.foreign:
            return RiskFactor(self.foreign, "fx", str(self.currency))
        return RiskFactor(str(self.underlying), "points" if self.through_zero else "price")

    def fixing_dates(self, after: date) -> list[date]:
        return [self.expiry] if self.expiry else []

    def settlement_scenarios(self, scenarios: Scenarios) -> Scenarios:
        """Return the scenarios as they were on the day of expiry if that has passed, or else unchanged."""
        return scenarios.on(self.expiry) if self.expiry and self.expiry < scenarios.day else scenarios

    def years_left(self, scenarios: Scenarios) -> float:
        """Return the years from the valuation date to expiry, or 0 if it has passed or there is none."""
        return max(years_between(scenarios.day, self.expiry), 0.0) if self.expiry else 0.0

    def spot(self, scenarios: Scenarios) -> Vector:
        """Return the underlying's price in each scenario, in the unit in which the contract is quoted."""
        if self.foreign:
            return scenarios.exchange_rate(self.foreign, str(self.currency)) / self.quote_unit
        return scenarios.level(self.underlying_factor)

    def carries_foreign_rate(self) -> bool:
        """Return whether the underlying is a currency that earns its own curve's rate, not a stated yield."""
        return bool(self.foreign) and self.dividend_yield is None

    def rates(self, scenarios: Scenarios) -> tuple[Vector, Vector | float]:
        """Return the interest rate and the underlying's yield to expiry, both continuously compounded."""
        years = self.years_left(scenarios)
        rate = scenarios.curve(str(self.curve)).zero_rate(years)
        if self.carries_foreign_rate():
            return rate, scenarios.curve(str(self.foreign)).zero_rate(years)
        return rate, self.dividend_yield or 0.0

    def curve_factors(self) -> tuple[RiskFactor, ...]:
        """Return the curves that `rates` reads, as risk factors, or none if the contract has no curve."""
        names = (self.curve, self.foreign if self.carries_foreign_rate() else None) if self.curve else ()
        return tuple(RiskFactor(name, "curve") for name in names if name)

    def resolve_underlying(self, refs: ReferenceData) -> Self:
        """Return the contract with its underlying checked and its currency filled in.

        An underlying currency is spelled as fx:EUR. If the underlying is quoted in another unit of the
        contract's currency, such as pence for pounds, `quote_unit` is set to convert it.
        """
        name, data = self.underlying or refs.name, refs.market.data
        known = {*data.by_kind["rate"], *(str(rate.currency) for rate in data.by_kind["rate"].values())}
        if name.startswith("fx:") or (name not in data.prices and name in known):
            currency, foreign = self.currency or refs.currency, name.removeprefix("fx:").upper()
            if currency in (None, foreign) or self.through_zero:
                raise refs.error(f'say in which other currency {foreign} is priced, as in currency = "USD".')
            return self.replace(underlying=f"fx:{foreign}", currency=currency)
        if self.underlying is None and name not in data.prices:
            raise refs.error('give underlying = "NAME", or a price series of its own name.')
        quoted_in = refs.market.listing(name).currency
        resolved = self.replace(underlying=name, currency=self.currency or quoted_in or refs.currency)
        if resolved.currency == name.upper():
            raise refs.error("an inverse contract, which is settled in its underlying, is not modelled.")
        contract_currency, contract_subunits = major_unit(str(resolved.currency))
        quote_currency, quote_subunits = major_unit(str(quoted_in))
        if contract_currency == quote_currency and self.quote_unit == 1:
            return resolved.replace(quote_unit=contract_subunits / quote_subunits)
        return resolved

    def with_market_terms(self, marking: Marking) -> Self:
        if self.multiplier is None and not self.foreign:
            message = "No multiplier is given, so a contract is taken to be for one unit."
            marking.report(warning("no_multiplier", message, "Give its multiplier, even if that is 1."))
        return self
