"""What the settings ask of each forecast's scenarios, beyond the forecast itself."""

from dataclasses import replace

from tailwatch.config.settings import Settings
from tailwatch.forecast.plan import Plan
from tailwatch.monitoring.limit_risk import limit_risk_for
from tailwatch.portfolio.portfolio import Portfolio

_ASKERS = (limit_risk_for,)


def with_supplements(settings: Settings, portfolio: Portfolio, plan: Plan) -> Plan:
    asked = (ask(settings, portfolio, plan) for ask in _ASKERS)
    return replace(plan, supplements=tuple(filter(None, asked)))
