"""This module defines what is held outright and needs no pricer: spot assets, cash and quoted securities."""

import math
from functools import cached_property

import numpy as np
from pydantic import Field, PositiveFloat

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.instrument import Instrument
from tailwatch.risk.arrays import Vector


class Outright(Instrument):
    """An Outright is an instrument that is worth a constant, `multiple`, times its risk factors' levels."""

    is_spot = True

    def value(self, scenarios: Scenarios) -> Vector:
        return math.prod(map(scenarios.level, self.risk_factors()), start=np.full(1, self.multiple))


class Spot(Outright):
    """A Spot is a stock, fund, coin or commodity that is worth its price. Any name without terms is one."""

    price: RiskFactor

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return (self.price,)

    @cached_property
    def terms(self) -> None:
        """Return None, since a spot holding has no terms to store besides its name."""


class Cash(Outright):
    """Cash is money in one currency. Its only risk is that of its exchange rate."""

    type = "cash"

    price: PositiveFloat = 1.0  # the cash for one unit, such as a share that was bought out

    @property
    def multiple(self) -> float:
        return self.price

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return ()


class Unpriced(Outright):
    """An Unpriced is a holding with no price series, which starts at `price` and moves with its proxy."""

    type = "unpriced"

    asset: str
    price: float = 1.0

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return (RiskFactor(self.asset, "proxy"),)

    @property
    def multiple(self) -> float:
        return self.price


class Quoted(Outright):
    """A Quoted is a security that is worth `multiplier` times its price series, and has only that risk.

    An example is a bond whose prices are per 100 of face value, and whose terms are not known.
    """

    type = "quoted"

    underlying: str
    multiplier: float = Field(gt=0)

    @property
    def multiple(self) -> float:
        return self.multiplier

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return (RiskFactor(self.underlying),)
