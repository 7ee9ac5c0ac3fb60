"""This module applies named stress scenarios, whether past periods or hypothetical shocks, to a portfolio."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.replay import replay_period
from tailwatch.analysis.shock import apply_shock, hold_the_rest
from tailwatch.config.scenarios import Scenario, parse_moves
from tailwatch.diagnostics import Diagnostic
from tailwatch.errors import InputError
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.models.base import FitCache, family_of
from tailwatch.forecast.results import Rows, records
from tailwatch.portfolio.portfolio import Portfolio

_FIGURES = ("total_return", "worst_return", "low_return", "high_return")


@dataclass(frozen=True, eq=False)
class ScenarioResult(Rows):
    """A ScenarioResult is one named scenario's return on a portfolio: in total, and by position."""

    stress_scenarios: pd.DataFrame
    stress_scenario_assets: pd.DataFrame
    diagnostics: Sequence[Diagnostic] = ()

    @property
    def row(self) -> dict[str, Any]:
        """Return the whole portfolio's row of `stress_scenarios` as a dict."""
        return records(self.stress_scenarios)[0]


def apply_scenarios(
    portfolio: Portfolio, scenarios: Mapping[str, Scenario], specs: Sequence[ModelSpec], wanted: date | None
) -> list[ScenarioResult]:
    """Return each scenario's result for the positions held on `wanted`, or else on the last day.

    A scenario that cannot be applied raises no error. Its figures are NaN, and its `notes` say why.
    """
    if not scenarios:
        return []
    held, fits, results = portfolio.holdings_on(portfolio.day_for(wanted)), FitCache(), []
    for name, scenario in scenarios.items():
        try:
            whole, parts, warnings = _apply(portfolio, scenario, specs, held.today.as_of, fits)
        except InputError as error:
            whole, warnings = {"notes": " ".join(str(error).splitlines())}, ()
            parts = pd.DataFrame({"asset": held.names, "weight": held.weights})
        key = {"as_of": held.today.as_of, "portfolio": portfolio.name, "scenario": name}
        figures, value = {column: whole.get(column, np.nan) for column in _FIGURES}, held.value or np.nan
        row = key | {"kind": scenario.kind, "description": str(scenario)} | figures
        row |= {"amount": figures["total_return"] * value, "value": value}
        row |= {
            column: None if pd.isna(whole.get(column)) else whole[column]
            for column in ("beyond_data", "notes")
        }
        parts = parts.assign(**key).reindex(columns=[*key, "asset", "weight", "total_return", "contribution"])
        results.append(ScenarioResult(pd.DataFrame([row]), parts, warnings))
    return results


def _apply(
    portfolio: Portfolio, scenario: Scenario, specs: Sequence[ModelSpec], as_of: date, fits: FitCache
) -> tuple[dict[str, Any], pd.DataFrame, Sequence[Diagnostic]]:
    """Replay or shock by one scenario, and return the total's row, the positions' rows and warnings."""
    if scenario.first and scenario.last:
        if scenario.last > as_of:
            raise InputError(f"It ends after {as_of}.")
        starts = [series.dates[0].item() for series in portfolio.history_on(as_of).series.values()]
        if starts and scenario.first < min(starts):
            raise InputError(f"The history of what is held starts later, on {min(starts)}.")
        replay = replay_period(portfolio, scenario.first, scenario.last, as_of)
        return replay.stress_replays.iloc[0].to_dict(), replay.stress_replay_assets, replay.diagnostics
    moves = parse_moves(scenario.moves or {})
    if scenario.hold:
        shock = hold_the_rest(portfolio, moves, as_of, [0.5])
    elif suitable := [
        one
        for one in specs
        if one.name == scenario.model or (family_of(one).can_condition and not scenario.model)
    ]:
        shock = apply_shock(portfolio, suitable[0], moves, as_of, fits)
    else:
        raise InputError("No model has a copula to say what follows. Add one, or set hold = true.")
    as_total = {"expected_return": "total_return"}
    whole = shock.stress_shocks.rename(columns=as_total).iloc[0].to_dict()
    return whole, shock.stress_shock_assets.rename(columns=as_total), shock.diagnostics
