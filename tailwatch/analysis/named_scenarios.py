"""This module applies historical replays and named scenarios to a portfolio's positions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.inputs import checked_holdings, warnings_among
from tailwatch.analysis.shock import apply_shock, hold_the_rest
from tailwatch.config.scenarios import Scenario, parse_moves
from tailwatch.diagnostics import Diagnostic, subjects_of
from tailwatch.errors import InputError
from tailwatch.forecast.coverage import history_back_to
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.models.base import FitCache, family_of
from tailwatch.forecast.results import Rows, records
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue, revalue_together
from tailwatch.wording import some


@dataclass(frozen=True, eq=False)
class Replay(Rows):
    """A Replay is what a past period's moves would do to a portfolio: in total, and by position."""

    stress_replays: pd.DataFrame
    stress_replay_assets: pd.DataFrame
    diagnostics: Sequence[Diagnostic] = ()


def replay_period(portfolio: Portfolio, first: date, last: date, wanted: date | None) -> Replay:
    """Apply the moves between the closes of `first` and `last` to the positions held on `wanted`.

    By default those are the last day's. No time passes for the instruments, so options do not decay and bonds
    do not accrue. Returns are fractions of the portfolio's value, or of a position's size.
    """
    held, todays_warnings = checked_holdings(portfolio, wanted)
    as_of = held.today.as_of
    if not first < last <= as_of:
        raise InputError(f"--from must be before --to, and --to no later than {as_of}.")
    history = portfolio.history_on(as_of)
    history, notes = history_back_to(history, held, first)
    start, end = history.days.searchsorted(np.array([first, last], dtype="datetime64[D]"), side="right")
    days = history.days[max(start - 1, 0) : end]
    if len(days) < 2:
        raise InputError(f"There is no trading day after {first} up to {last}. Choose a longer period.")
    first, last = days[0].item(), days[-1].item()
    if period_warnings := warnings_among(history.findings(first, last)):
        doubted = some(subjects_of(period_warnings))
        notes.append(f"The prices of {doubted} have warnings in this period, which `tailwatch stress` shows.")

    moves = history.moves(days[:1], days, aged=False)
    (path,) = revalue_together([held], moves)
    returns = revalue(held, moves.in_scenario(len(days) - 1)).unit_returns(range(len(held.positions)))[:, 0]
    lowest, worst_day = int(path.argmin()), int(np.diff(path).argmin()) + 1
    key = {"as_of": as_of, "portfolio": portfolio.name, "first_date": first, "last_date": last}
    whole = {
        "total_return": path[-1],
        "worst_return": path[lowest],
        "worst_date": days[lowest].item(),
        "worst_day_return": path[worst_day] - path[worst_day - 1],
        "worst_day": days[worst_day].item(),
        "value": held.value or np.nan,
        "notes": "\n".join(notes) or None,
    }
    parts = {"asset": held.names, "weight": held.weights, "total_return": returns}
    assets = pd.DataFrame(key | parts | {"contribution": held.weights * returns})
    return Replay(pd.DataFrame([key | whole]), assets, [*todays_warnings, *period_warnings])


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
