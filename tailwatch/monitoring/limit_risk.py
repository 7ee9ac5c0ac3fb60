"""VaR and ES at the horizons and levels that limits name, which the simulation need not have."""

from dataclasses import dataclass
from typing import ClassVar

from tailwatch.config.limits import Limits
from tailwatch.config.settings import Settings
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.supplement import Levels, RowsByTable, Simulated, by_horizon
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.risk.simulation.measures import var_and_es


@dataclass(frozen=True)
class LimitRisk:
    table: ClassVar[str] = "limit_risk"
    asked_for: ClassVar[bool] = True

    inputs: Levels

    def rows(self, simulated: Simulated) -> RowsByTable:
        rows = []
        for horizon, confidences in by_horizon(self.inputs).items():
            returns = simulated.returns(horizon)
            for confidence in confidences:
                var, es = var_and_es(returns, confidence)
                rows.append({"horizon_days": horizon, "confidence": confidence, "var": var, "es": es})
        return {self.table: rows}


def limit_risk_for(settings: Settings, portfolio: Portfolio, plan: Plan) -> LimitRisk | None:
    """Also at a simulated level, unless it is the default: the day may be stored from before it was."""
    further = settings.limited_levels(portfolio.name) - {Limits().level(settings.simulation)}
    return LimitRisk(tuple(sorted(further))) if further else None
