"""What futures and options share: an underlying price or currency, a contract size, and an expiry."""

from datetime import date
from typing import Self

from pydantic import Field

from tailwatch.diagnostics import note
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.contract import Contract
from tailwatch.instruments.marking import Marking, ReferenceData
from tailwatch.market.currency_codes import major_unit
from tailwatch.pricing.schedules import years_between
from tailwatch.risk.arrays import Vector


class Derivative(Contract):
    """Its quantity is a number of contracts."""

    rate_keys = ("dividend_yield",)

    underlying: str | None = None  # a price series, or a currency as fx:EUR
    expiry: date | None = None
    multiplier: float | None = Field(default=None, gt=0)  # units of the underlying in a contract
    quote_unit: float = Field(default=1.0, gt=0)  # 0.01 for prices in cents
    dividend_yield: float | None = None  # continuous
    through_zero: bool = False  # the underlying moves in differences, and may be negative
    curve: str | None = None

    @property
    def ends(self) -> date | None:
        return self.expiry

    @property
    def point_value(self) -> float:
        """Money for a move of 1 in its quoted price."""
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

    def settling(self, scenarios: Scenarios) -> Scenarios:
        """Those of its expiry, once that has passed."""
        return scenarios.on(self.expiry) if self.expiry and self.expiry < scenarios.day else scenarios

    def years_left(self, scenarios: Scenarios) -> float:
        return max(years_between(scenarios.day, self.expiry), 0.0) if self.expiry else 0.0

    def spot(self, scenarios: Scenarios) -> Vector:
        if self.foreign:
            return scenarios.exchange_rate(self.foreign, str(self.currency)) / self.quote_unit
        return scenarios.level(self.underlying_factor)

    def carries_foreign_rate(self) -> bool:
        return bool(self.foreign) and self.dividend_yield is None

    def rates(self, scenarios: Scenarios) -> tuple[Vector, Vector | float]:
        """What money and the underlying earn until expiry."""
        years = self.years_left(scenarios)
        rate = scenarios.curve(str(self.curve)).zero_rate(years)
        if self.carries_foreign_rate():
            return rate, scenarios.curve(str(self.foreign)).zero_rate(years)
        return rate, self.dividend_yield or 0.0

    def curve_factors(self) -> tuple[RiskFactor, ...]:
        names = (self.curve, self.foreign if self.carries_foreign_rate() else None) if self.curve else ()
        return tuple(RiskFactor(name, "curve") for name in names if name)

    def with_underlying(self, links: ReferenceData) -> Self:
        """With its currency, which for prices in pence also decides the unit of the quote."""
        name, data = self.underlying or links.name, links.market.data
        known = {*data.by_kind["rate"], *(str(rate.currency) for rate in data.by_kind["rate"].values())}
        if name.startswith("fx:") or (name not in data.prices and name in known):
            currency, foreign = self.currency or links.currency, name.removeprefix("fx:").upper()
            if currency in (None, foreign) or self.through_zero:
                raise links.error(f'say in which other currency {foreign} is priced, as in currency = "USD".')
            return self.replace(underlying=f"fx:{foreign}", currency=currency)
        if self.underlying is None and name not in data.prices:
            raise links.error('give underlying = "NAME", or a price series of its own name.')
        quoted_in = links.market.listing(name).currency
        linked = self.replace(underlying=name, currency=self.currency or quoted_in or links.currency)
        if linked.currency == name.upper():
            raise links.error("an inverse contract, which is settled in its underlying, is not modelled.")
        (ours, our_parts), (its, its_parts) = major_unit(str(linked.currency)), major_unit(str(quoted_in))
        return (
            linked.replace(quote_unit=our_parts / its_parts)
            if ours == its and self.quote_unit == 1
            else linked
        )

    def prepared(self, marking: Marking) -> Self:
        if self.multiplier is None and not self.foreign:
            marking.tell(note("no_multiplier", "No multiplier is given, so a contract is for one unit."))
        return self
