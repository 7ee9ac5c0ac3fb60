"""A spot holding that has no prices. It keeps the value stated for it, and moves as its proxy does."""

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.instrument import Instrument
from tailwatch.risk.arrays import Vector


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
