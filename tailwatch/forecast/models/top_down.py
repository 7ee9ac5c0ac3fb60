"""This module holds the top-down model, and checks other models' forecasts against it."""

from dataclasses import dataclass, replace

import numpy as np

from tailwatch.diagnostics import Diagnostic, note
from tailwatch.errors import InputError
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.models.base import Resampler
from tailwatch.forecast.models.past_days import PastDaysModel, require_enough_days
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.sample import Sample
from tailwatch.market.calendars import weekday_of
from tailwatch.portfolio.holdings import Holdings
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.simulation.measures import RiskMeasures
from tailwatch.risk.top_down import rescale_to_current_volatility
from tailwatch.wording import level

# Sound models stay within this ratio of the top-down VaR, either way; see docs/method/factor-copula.md.
USUAL_RATIO = 1.6
_HIGHEST_CONFIDENCE = 0.99  # beyond it, a window has too few days to say


class TopDownModel(PastDaysModel):
    """A TopDownModel draws past days, scaled by the GARCH volatility of the portfolio's own returns."""

    family = "top-down"

    @classmethod
    def sample_for(cls, holdings: Holdings, sample: Sample) -> Sample:
        if not holdings.is_linear:
            raise InputError(
                f"Model {sample.spec.name} is top-down, and so can take only spot holdings. Remove it from "
                "the settings, or keep it in a file of its own for the portfolios that have no others."
            )
        return replace(super().sample_for(holdings, sample), weights=holdings.weights_on(sample.factors))

    @classmethod
    def check_other_holdings(cls, spec: ModelSpec, on_trial: bool) -> None:
        if on_trial:
            raise InputError(
                f"Model {spec.name} is fitted to the portfolio's own returns, so it cannot try other "
                "positions. Choose a model with another method, by --model NAME."
            )
        raise InputError(
            f"Model {spec.name} is fitted to one portfolio's returns, so it cannot set another beside it. "
            "Use a model with another method."
        )

    def trading_weekdays(self) -> tuple[int, ...]:
        return (self.sample.weekdays,)  # its days have the weekend folded in

    def past_days(self) -> Matrix:
        if self.sample.weights is None:
            raise InputError(
                f"Model {self.sample.spec.name} is fitted to a portfolio's returns. Choose another model."
            )
        return top_down_returns(self.sample, self.sample.weights)

    def resampler(self) -> Resampler:
        raise InputError("Resampling the assets' days would lose the top-down model's present volatility.")

    def diagnostics(self) -> list[Diagnostic]:
        remark = "Top-down: a position's own figures follow the portfolio's volatility, not its own."
        return super().diagnostics() + ([note("top_down", remark)] if len(self.sample.windows) > 1 else [])


def top_down_returns(sample: Sample, weights: Vector) -> Matrix:
    """Return the log returns at the portfolio's present volatility, as (days, windows).

    They start once all windows have, and follow the portfolio's days: a shut market's last close stands.
    """
    dates = np.unique(np.concatenate([window.dates for window in sample.windows]))
    counted = sample.weekdays >> weekday_of(dates) & 1 == 1
    dates = dates[counted & (dates >= max(window.dates[0] for window in sample.windows))]
    levels = [
        np.append(0, np.cumsum(w.returns))[w.dates.searchsorted(dates, "right") - 1] for w in sample.windows
    ]
    days = require_enough_days(sample, np.diff(np.column_stack(levels), axis=0))
    return rescale_to_current_volatility(days, weights)


@dataclass(frozen=True)
class ModelCheck:
    """A ModelCheck sets a forecast's VaR against a challenger model's, both as fractions of value."""

    check_name: str
    horizon_days: int
    confidence: float
    var: float
    challenger_var: float
    message: str | None  # only where the two differ by more than is usual


def check_top_down(plan: Plan, shortest: RiskMeasures) -> ModelCheck | None:
    """Compare the 1-day VaR with top-down's. Return None where that cannot be fitted, or is the model."""
    sample, simulation = plan.sample, plan.spec.simulation
    wanted = plan.spec.method.top_down_check
    if wanted == "skip" or not (plan.holdings.is_linear and sample.windows) or simulation.horizons[0] != 1:
        return None
    weights = plan.holdings.weights_on(sample.factors)
    try:
        days = top_down_returns(sample, weights)
    except InputError:
        return None
    column = max(int(np.searchsorted(simulation.confidence, _HIGHEST_CONFIDENCE, side="right")) - 1, 0)
    confidence, var = simulation.confidence[column], float(shortest.var[0, column])
    challenger = float(
        np.quantile(-(np.expm1(days) * weights).sum(axis=1), confidence, method="inverted_cdf")
    )
    message = None
    watched = wanted == "warn" and min(var, challenger) > 0
    if watched and max(var / challenger, challenger / var) > USUAL_RATIO:
        message = (
            f"The 1-day {level(confidence)} VaR is {var:.3%}, but a top-down model of the portfolio's own "
            f"returns gives {challenger:.3%}. They seldom differ so much: check the last prices, and "
            "compare the two with [models.top-down] in a backtest."
        )
    return ModelCheck("top-down", 1, confidence, var, challenger, message)
