"""A security whose price is not for one unit, such as a bond with prices per 100 and no known terms."""

from pydantic import Field

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.instrument import Instrument
from tailwatch.risk.arrays import Vector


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
