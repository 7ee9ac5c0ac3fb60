"""What the settings ask of each forecast's scenarios, beyond the forecast itself."""

from dataclasses import replace

from tailwatch.config.settings import Settings
from tailwatch.forecast.active_risk import active_risk_for
from tailwatch.forecast.group_risk import group_risk_for
from tailwatch.forecast.plan import Plan
from tailwatch.monitoring.limit_risk import limit_risk_for
from tailwatch.monitoring.rule_figures import rule_figures_for
from tailwatch.portfolio.portfolio import Portfolio

# Groups come first: they must see each position revalued, and the others can use their sum.
_ASKERS = (group_risk_for, active_risk_for, limit_risk_for, rule_figures_for)


def with_supplements(settings: Settings, portfolio: Portfolio, plan: Plan) -> Plan:
    asked = (ask(settings, portfolio, plan) for ask in _ASKERS)
    return replace(plan, supplements=tuple(filter(None, asked)))
