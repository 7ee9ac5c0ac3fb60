"""This module holds the tasks that compute: fits, simulations, comparisons, stress tests and notes.

None of them writes to the warehouse.
"""

from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any

from prefect import Task

from tailwatch.analysis import comparison_checks, reverse_stress, structured_notes, var_attribution
from tailwatch.application import stress
from tailwatch.application.recorder import RunRecorder
from tailwatch.forecast import pipeline
from tailwatch.forecast.models.base import Fit
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.results import ForecastRows
from tailwatch.risk.simulation.paths import Paths
from tailwatch.tasks.calling import computing
from tailwatch.tasks.process_pool import ProcessPool, compute_chunk


def run_fits(fits: Sequence[Fit], subject: str) -> dict[Hashable, Any]:
    """Run the fits and return their results by key. Prefect uses `subject` to name the task run."""
    return {fit.key: fit.run() for fit in fits}


@cache
def fit_task(name: str, has_subject: bool) -> Task[..., dict[Hashable, Any]]:
    """Return the task that runs the fits of one step of a model, under that step's `name`.

    The steps are find-common-factors, fit-marginal, fit-component, fit-factor-copula and fit-copula.
    """
    return computing(name, name + "-{subject}" if has_subject else None)(run_fits)


@computing("simulate-paths")
def simulate_paths(monte_carlo: MonteCarlo, blocks: range) -> Paths:
    return monte_carlo.simulate(blocks)


draw_fan = computing("draw-fan")(pipeline.draw_fan)
measure_risk = computing("measure-var")(pipeline.measure_risk)


@computing("forecast-chunk")
def forecast_chunk(plans: Sequence[Plan], pool: ProcessPool | None) -> ForecastRows:
    """Make a backfill's forecasts of several whole days, in a process of `pool` if one is free.

    They share one task, since a task for each fit would cost ten times the fit.
    """
    return pool.compute(plans) if pool else compute_chunk(plans)


explain_change = computing("explain-change")(var_attribution.explain_change)
judge_holding_period = computing("judge-holding-period")(comparison_checks.judge_holding_period)
resample = computing("resample")(comparison_checks.resample)
find_breaking_moves = computing("reverse-stress")(reverse_stress.find_breaking_moves)
run_shock = computing("apply-shock")(stress.run_shock)
run_replay = computing("replay-period")(stress.run_replay)
run_scenarios = computing("stress-scenarios")(stress.run_scenarios)
run_daily_scenarios = computing("stress-scenarios")(RunRecorder.run_scenarios)
risk_of_notes = computing("evaluate-notes")(structured_notes.risk_of_notes)
