"""Money in one currency. It has no risk of its own, only that of its exchange rate."""

import numpy as np

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.instrument import Instrument
from tailwatch.risk.arrays import Vector


class Cash(Instrument):
    type = "cash"
    is_spot = True

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return ()

    def value(self, scenarios: Scenarios) -> Vector:
        return np.ones(1 if scenarios.moves is None else len(scenarios.moves))
