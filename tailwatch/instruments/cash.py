"""Money in one currency. It has no risk of its own, only that of its exchange rate."""

import numpy as np
from pydantic import PositiveFloat

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.instrument import Instrument
from tailwatch.risk.arrays import Vector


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
