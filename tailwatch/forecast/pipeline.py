"""This module fits, simulates, revalues and measures a forecast. Every command uses these steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from tailwatch.diagnostics import Diagnostic
from tailwatch.forecast.derived_measure import RowsByTable, SimulatedForecast
from tailwatch.forecast.models.base import FitCache, FittedModel
from tailwatch.forecast.models.top_down import ModelCheck, check_top_down
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.plan import Detail, Failure, Plan
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.revalue import observation_dates, revalue
from tailwatch.risk.arrays import Matrix
from tailwatch.risk.blas import single_threaded_blas
from tailwatch.risk.simulation.kernels import Array
from tailwatch.risk.simulation.measures import RiskMeasures, measure_portfolio
from tailwatch.risk.simulation.paths import Paths

FAN_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
FAN_PATHS = 20_000
REPRICED_FAN_PATHS = 5_000


@dataclass(frozen=True, eq=False)
class Forecast:
    """A Forecast is the fitted model and the measured risk of one portfolio, model and day, without paths."""

    plan: Plan
    fitted: FittedModel
    measures: tuple[RiskMeasures, ...]  # one for each horizon
    steps: tuple[int, ...]  # the number of steps simulated up to each horizon
    bounded_share: float  # the share of simulated daily moves that were cut off at move_bound
    fan: Matrix | None  # (days, FAN_LEVELS) quantiles of the cumulative return
    derived_rows: tuple[RowsByTable, ...]  # one for each of the plan's derived measures
    derived_diagnostics: tuple[Diagnostic, ...]
    by_factor: tuple[RiskMeasures, ...]  # the risk by common factor at each horizon, or empty
    check: ModelCheck | None


def make_forecast(plan: Plan, fits: FitCache | None = None) -> Forecast:
    """Fit, simulate and measure one plan on the calling thread, reusing any fits that are in `fits`."""
    with single_threaded_blas():
        fitted = (fits or FitCache()).fit(plan.sample)
        monte_carlo = fitted.monte_carlo()
        return measure_risk(plan, fitted, monte_carlo, [monte_carlo.simulate()], draw_fan(plan, monte_carlo))


def make_forecasts(plans: Sequence[Plan]) -> Iterator[Forecast | Failure]:
    """Yield each plan's Forecast, or its Failure, in order. Consecutive plans of one day share their fits."""
    with single_threaded_blas():
        for _, same_day in groupby(plans, key=lambda plan: plan.key.as_of):
            fits = FitCache()
            for plan in same_day:
                try:
                    yield make_forecast(plan, fits)
                except Exception as error:
                    yield Failure.from_error(plan.key, error, plan.findings)


def measure_risk(
    plan: Plan,
    fitted: FittedModel,
    monte_carlo: MonteCarlo,
    pieces: Sequence[Paths],
    fan: Matrix | None = None,
) -> Forecast:
    """Return the plan's Forecast, by revaluing its holdings at each horizon on the paths in `pieces`.

    The plan's derived measures are computed too. The result does not refer to the paths, which can be freed.
    """
    horizons, confidences = plan.spec.simulation.horizons, plan.spec.simulation.confidence
    simulated = SimulatedForecast(plan.holdings, fitted, monte_carlo, pieces)
    derived = tuple(one.rows(simulated) for one in plan.derived_measures)
    measures = tuple(
        measure_horizon(plan, monte_carlo, horizon, pieces, simulated.measured.get((horizon, confidences)))
        for horizon in horizons
    )
    bounded, moves = np.sum(
        [(piece.bounded_counts.sum(), piece.move_counts.sum()) for piece in pieces], axis=0
    ).tolist()
    steps = tuple(monte_carlo.steps_by[horizon - 1] for horizon in horizons)
    by_factor = tuple(monte_carlo.risk_by_factor(measures, confidences)) if plan.detail >= Detail.FULL else ()
    check, found = check_top_down(plan, measures[0]), tuple(simulated.diagnostics)
    return Forecast(plan, fitted, measures, steps, bounded / moves, fan, derived, found, by_factor, check)


def measure_horizon(
    plan: Plan,
    monte_carlo: MonteCarlo,
    horizon: int,
    pieces: Sequence[Paths] = (),
    measures: RiskMeasures | None = None,
) -> RiskMeasures:
    """Return the risk of the plan's holdings over `horizon` trading days, at each of its confidences.

    `pieces` are paths that are already drawn, and `measures` the risk if it is already measured. Where
    outcomes are enumerated rather than drawn, the standard errors are set to zero.
    """
    if measures is None:
        pnl = revalue(plan.holdings, monte_carlo.moves(horizon, pieces))
        measures = measure_portfolio(pnl, plan.spec.simulation.confidence)
    if monte_carlo.is_exact(horizon):
        return replace(measures, var_se=np.zeros_like(measures.var_se), es_se=np.zeros_like(measures.es_se))
    return measures


def draw_fan(plan: Plan, monte_carlo: MonteCarlo) -> Matrix | None:
    """Return quantiles of the portfolio's cumulative return, as (days, FAN_LEVELS), if the detail is full."""
    if plan.detail < Detail.FULL:
        return None
    return np.quantile(daily_returns(plan.holdings, monte_carlo), FAN_LEVELS, axis=1).T.astype(np.float64)


def daily_returns(holdings: Holdings, monte_carlo: MonteCarlo) -> Array:
    """Return the holdings' cumulative return by each day up to the last horizon, as float32 (days, paths).

    Only the first paths are used, and fewer of them if instruments have to be repriced.
    """
    if not all(position.instrument.is_spot for position in holdings.positions):
        wanted = observation_dates(holdings, int(monte_carlo.calendar_days_by[-1]))
        each_day = monte_carlo.day_by_day(
            monte_carlo.horizons[-1], min(monte_carlo.paths, REPRICED_FAN_PATHS), wanted
        )
        return np.array([revalue(holdings, moves).returns(np.float32) for moves in each_day])
    returns = np.empty((monte_carlo.horizons[-1], min(monte_carlo.paths, FAN_PATHS)), np.float32)
    for days, paths, moves in monte_carlo.walk(range(1, len(returns) + 1), returns.shape[1]):
        part = revalue(holdings, moves).returns(np.float32)
        returns[days, paths] = part.reshape(returns[days, paths].shape)
    return returns
