"""A stock, fund, coin or commodity that is held outright: what a bare name means.

Money in one currency. It has no risk of its own, only that of its exchange rate.

A spot holding that has no prices. It keeps the value stated for it, and moves as its proxy does.

A security whose price is not for one unit, such as a bond with prices per 100 and no known terms.
"""

from functools import cached_property

import numpy as np
from pydantic import Field, PositiveFloat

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


class Cash(Instrument):
    type = "cash"
    is_spot = True

    price: PositiveFloat = 1.0  # of a unit, such as a share that was bought out

    @property
    def multiple(self) -> float:
        return self.price

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return ()

    def value(self, scenarios: Scenarios) -> Vector:
        return np.full(1, self.price)


class Unpriced(Instrument):
    type = "unpriced"
    is_spot = True

    asset: str
    price: float = 1.0

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return (RiskFactor(self.asset, "proxy"),)

    @property
    def multiple(self) -> float:
        return self.price

    def value(self, scenarios: Scenarios) -> Vector:
        return self.price * scenarios.level(self.risk_factors()[0])


class Quoted(Instrument):
    """Its risk is that of its price series, as a stock's is."""

    type = "quoted"
    is_spot = True

    underlying: str
    multiplier: float = Field(gt=0)

    @property
    def multiple(self) -> float:
        return self.multiplier

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return (RiskFactor(self.underlying),)

    def value(self, scenarios: Scenarios) -> Vector:
        return self.multiplier * scenarios.level(RiskFactor(self.underlying))
