"""This module takes a plan to its result: risk, groups, active risk, stress tests, limits and rules.

`evaluate_day` takes these steps one after the other. A flow takes the same steps as tasks, and reaches the
last one, `judge_days`, inside its commit, where it knows the stored days before.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tailwatch.analysis.named_scenarios import apply_scenarios
from tailwatch.analysis.return_gap import diagnose_return_gap
from tailwatch.config.settings import Settings
from tailwatch.day.result import DayResult, RiskResult, describe_diagnostics, diagnostics_in
from tailwatch.diagnostics import Diagnostic
from tailwatch.forecast.active_risk import plan_active_risk
from tailwatch.forecast.derived_measure import SimulatedForecast
from tailwatch.forecast.group_risk import plan_group_risk
from tailwatch.forecast.model_spec import model_specs
from tailwatch.forecast.pipeline import make_forecast, measure_risk
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.results import records
from tailwatch.forecast.rows import tabulate
from tailwatch.monitoring.figures import FIGURE_TABLES, Base, DayFigures, Figures, Row
from tailwatch.monitoring.limits import limits_of, plan_limit_risk
from tailwatch.monitoring.rule_figures import plan_rule_figures
from tailwatch.monitoring.verdicts import PastDays, judge_days
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.risk.blas import single_threaded_blas
from tailwatch.wording import some

# Only the warehouse needs these columns, to tell whether its rows are still current.
_BOOKKEEPING = ["stage", "number", "digest", "fingerprint"]


def with_derived_measures(settings: Settings, portfolio: Portfolio, plan: Plan) -> Plan:
    """Return the plan with its derived measures: group risk, active risk, and limit and rule figures."""
    active = plan_active_risk(settings, portfolio, plan)
    # Groups come first: they must see each position revalued, and the others can then use their sum.
    asked = (
        plan_group_risk(settings, portfolio, plan),
        active,
        plan_limit_risk(settings, portfolio.name),
        plan_rule_figures(settings, portfolio, plan),
    )
    diagnostics = (
        *portfolio.settings_diagnostics,
        *(active.diagnostics if active else ()),
        *diagnose_return_gap(portfolio, plan.key.as_of),
    )
    return replace(plan, derived_measures=tuple(filter(None, asked)), diagnostics=diagnostics)


@single_threaded_blas()
def evaluate_day(
    settings: Settings,
    portfolio: Portfolio,
    plan: Plan,
    past: PastDays,
    simulated: SimulatedForecast | None = None,
    paired: Sequence[Row] = (),
) -> RiskResult:
    """Return the result of a planned day, just as a run would store it after the days in `past`.

    With `simulated`, the day is measured on those scenarios instead of new ones. `paired` are rows with more
    precise estimates of the whole portfolio's risk and active risk around a trade, which its limits then use.
    """
    plan, key = with_derived_measures(settings, portfolio, plan), plan.key
    forecast = (
        measure_risk(plan, simulated.fitted, simulated.monte_carlo, simulated.pieces)
        if simulated
        else make_forecast(plan)
    )
    tables = dict(tabulate([forecast]).tables())
    wanted = settings.limited_scenarios(key.portfolio)
    scenarios = [one.row for one in apply_scenarios(portfolio, wanted, model_specs(settings), key.as_of)]

    day = DayFigures(key.as_of, {key.model: _figures(plan, tables, past, paired)}, scenarios)
    verdict = judge_days(settings, portfolio, replace(past, figures=[*past.figures, day]), [key.as_of])[-1]
    uses = [row for row in verdict.limit_rows if row["model"] == key.model]
    judged = {"stress_scenarios": scenarios, "limit_uses": uses, "compliance": verdict.rule_rows}
    tables |= {
        name: pd.DataFrame(rows).astype({"as_of": "datetime64[s]"}) for name, rows in judged.items() if rows
    }

    # Nothing is stored, so there is no run and no record of breaches to recalibrate from.
    unstored = {"var_recalibrated": np.nan, "es_recalibrated": np.nan, "settings_hash": plan.settings_hash}
    tables["risk"] = tables["risk"].assign(**unstored, run_id=None)
    tables["diagnostics"] = tables["diagnostics"].dropna(subset="code").reset_index(drop=True)
    for name in tables.keys() & {"diagnostics", *judged}:
        tables[name] = tables[name].drop(columns=_BOOKKEEPING, errors="ignore")
    result = RiskResult.from_tables(key, tables)
    return replace(result, warnings=describe_diagnostics(diagnostics_of(settings, portfolio, result)))


def diagnostics_of(settings: Settings, portfolio: Portfolio, result: DayResult) -> list[Diagnostic]:
    """Return a result's diagnostics, with those on reading the price files and on limits left untested.

    A limit or rule is left untested if it is set on another model than the result's.
    """
    data, mandate = portfolio.market.data, settings.mandate(result.portfolio)
    watched = {limit.model for limit in limits_of(settings, result.portfolio)}
    others = sorted({*watched, *([mandate.model] if mandate else [])} - {result.model})
    message = f"The limits and rules on model {some(others)} are left out."
    untested = [
        Diagnostic(
            "other_model", "warning", message, f"Try it with --model {model}.", portfolio=result.portfolio
        )
        for model in others[:1]
    ]
    return [*diagnostics_in(result.diagnostics), *untested, *data.unread_sources(), *data.reading_notes()]


def _figures(plan: Plan, tables: dict[str, pd.DataFrame], past: PastDays, paired: Sequence[Row]) -> Figures:
    """Return the figures that limits and rules are tested on, from a forecast's `tables` and `paired`."""
    earlier = [day.by_model[plan.key.model].base for day in past.figures if plan.key.model in day.by_model]
    base = (earlier[-1] if earlier else Base(None, None)).followed_by(plan.holdings.base, plan.holdings.value)
    whole = tables | {"risk": tables["risk"][tables["risk"]["asset"].isna()]}
    rows: dict[str, Sequence[Row]] = {name: records(whole[name]) for name in FIGURE_TABLES if name in whole}
    # A limit takes the first row at its level.
    rows |= {name: [*paired, *rows.get(name, ())] for name in ("risk", "active_risk")}
    return Figures.from_tables(plan.fingerprint, base, rows)
