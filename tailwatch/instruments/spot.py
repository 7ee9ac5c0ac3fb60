"""A stock, fund, coin or commodity that is held outright: what a bare name means."""

from functools import cached_property

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.instrument import Instrument
from tailwatch.risk.arrays import Vector


class Spot(Instrument):
    is_spot = True

    price: RiskFactor

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return (self.price,)

    def value(self, scenarios: Scenarios) -> Vector:
        return scenarios.level(self.price)

    @cached_property
    def terms(self) -> None:
        """Its name says it all."""
