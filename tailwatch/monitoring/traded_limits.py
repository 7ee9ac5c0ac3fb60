"""How much of each limit, and of its rules' own, a portfolio uses before and after trades."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from tailwatch.analysis.named_scenarios import apply_scenarios
from tailwatch.analysis.what_if import Traded
from tailwatch.config.limits import ACTIVE
from tailwatch.config.settings import Settings
from tailwatch.forecast.group_risk import plan_group_risk
from tailwatch.forecast.recipe import recipes_of
from tailwatch.forecast.supplement import Simulated
from tailwatch.monitoring.limits import Figures, Limit, Row, limit_uses, limits_of
from tailwatch.monitoring.rule_figures import rule_figures_for
from tailwatch.monitoring.rules import limited_test
from tailwatch.portfolio.counterparts import holding
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.portfolio import Portfolio

_COMPARED = ("figure", "utilisation", "state")
_COLUMNS = (
    *("as_of", "portfolio", "model", "limit_name", "threshold"),
    *(f"{name}_{when}" for name in _COMPARED for when in ("before", "after")),
    "notes",
)


def limits_after(settings: Settings, traded: Traded) -> pd.DataFrame:
    """Of the limits on the model that was tried. Both sides have the same positions and groups."""
    trial, key = traded.trial, traded.trial.plan.key
    limits = limits_of(settings, key.portfolio)
    own = [limit for limit in limits if limit.model == key.model]
    if others := sorted({limit.model for limit in limits} - {key.model}):
        trial.notes.append(f"The limits on model {others[0]} are left out: try it with --model {others[0]}.")
    before, after = (
        list(_uses(settings, traded, own, holdings, when))
        for holdings, when in ((trial.holdings, "before"), (traded.after, "after"))
    )
    rows = [
        vars(key)
        | {name: now[name] for name in ("limit_name", "threshold", "notes")}
        | {
            f"{name}_{when}": row[name]
            for name in _COMPARED
            for when, row in (("before", then), ("after", now))
        }
        for then, now in zip(before, after, strict=True)
    ]
    numbers = {name: float for name in _COLUMNS if name.startswith(("threshold", "figure", "utilisation"))}
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"as_of": "datetime64[s]", **numbers})


def _uses(
    settings: Settings, traded: Traded, limits: Sequence[Limit], holdings: Holdings, when: str
) -> Iterator[Row]:
    trial = traded.trial
    plan = replace(trial.plan, holdings=holdings, sample=trial.simulated.fitted.sample)
    simulated = replace(trial.simulated, plan=plan, measured={})
    whole = [
        row | {name: row[f"{name}_{when}"] for name in ("var", "es", *ACTIVE)}
        for row in traded.risk.to_dict("records")
    ]
    figures = Figures(holdings.value, risk=whole, active_risk=whole)
    if levels := sorted({(limit.horizon_days, limit.confidence) for limit in limits if limit.tag}):
        groups = plan_group_risk(trial.portfolio, plan, tuple(levels))
        figures = replace(figures, group_risk=groups.rows(simulated)[groups.table])
    if any(limit.measure == "stress_loss" for limit in limits):
        chosen = settings.chosen_scenarios(plan.key.portfolio)
        results = apply_scenarios(
            _as_portfolio(trial.portfolio, holdings), chosen, recipes_of(settings), plan.key.as_of
        )
        figures = replace(
            figures, stress_scenarios=[one.stress_scenarios.iloc[0].to_dict() for one in results]
        )
    yield from (use.row() for use in limit_uses(limits, figures))
    yield from _under_rules(settings, trial.portfolio, simulated)


def _under_rules(settings: Settings, portfolio: Portfolio, simulated: Simulated) -> Iterator[Row]:
    if (asked := rule_figures_for(settings, portfolio, simulated.plan)) is None:
        return
    (found,), held = asked.rows(simulated)[asked.table], simulated.plan.holdings
    row = {key: None if pd.isna(value) else value for key, value in found.items()}
    row |= {"base": held.base, "value": held.value, "last_net_value": None, "previous_value": None}
    test = limited_test(asked.mandate, row)
    yield {
        "limit_name": f"{test.name.replace('_var', ' VaR').replace('_', ' ')} under {row['rules']}",
        "threshold": test.threshold,
        "figure": test.figure,
        "utilisation": test.utilisation,
        "state": {True: "ok", False: "breached", None: "unknown"}[test.passed],
        "notes": "\n".join(filter(None, test.notes)) or None,
    }


def _as_portfolio(portfolio: Portfolio, holdings: Holdings) -> Portfolio:
    weights = dict(zip(holdings.names, holdings.weights.tolist(), strict=True))
    terms = {position.name: json.loads(position.terms) for position in holdings.positions if position.terms}
    return holding(portfolio, weights, terms)
