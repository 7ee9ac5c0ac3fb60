"""VaR and ES at the horizons and levels that a limit names and the simulation does not."""

from dataclasses import dataclass
from itertools import groupby
from typing import ClassVar

from tailwatch.config.settings import Settings
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.supplement import RowsByTable, Simulated
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue
from tailwatch.risk.simulation.measures import var_and_es


@dataclass(frozen=True)
class LimitRisk:
    table: ClassVar[str] = "limit_risk"
    asked_for: ClassVar[bool] = True

    inputs: tuple[tuple[int, float], ...]  # horizons and confidences, in order

    def rows(self, simulated: Simulated) -> RowsByTable:
        rows = []
        for horizon, levels in groupby(self.inputs, key=lambda level: level[0]):
            returns = revalue(simulated.plan.holdings, simulated.moves(horizon)).returns()
            for _, confidence in levels:
                var, es = var_and_es(returns, confidence)
                rows.append({"horizon_days": horizon, "confidence": confidence, "var": var, "es": es})
        return {self.table: rows}


def limit_risk_for(settings: Settings, portfolio: Portfolio, plan: Plan) -> LimitRisk | None:
    further = set(settings.levels_of(portfolio.name)) - set(settings.simulation.levels)
    return LimitRisk(tuple(sorted(further))) if further else None
