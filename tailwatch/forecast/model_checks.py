"""Sets a forecast against the top-down model, so that the product catches its own model's faults."""

from dataclasses import dataclass

import numpy as np

from tailwatch.errors import InputError
from tailwatch.forecast.past_days import top_down_returns
from tailwatch.forecast.plan import Plan
from tailwatch.risk.simulation.measures import Measures
from tailwatch.wording import level

# Sound models stay within this ratio of the top-down VaR, either way; see docs/method/factor-copula.md.
USUAL_RATIO = 1.6
_HIGHEST_CONFIDENCE = 0.99  # beyond it, a window has too few days to say


@dataclass(frozen=True)
class ModelCheck:
    check_name: str
    horizon_days: int
    confidence: float
    var: float
    challenger_var: float
    message: str | None  # only where the two differ by more than is usual


def check_top_down(plan: Plan, shortest: Measures) -> ModelCheck | None:
    """At the shortest horizon, if that is a day. None where top-down cannot be fitted, or is the model."""
    sample, simulation = plan.sample, plan.recipe.simulation
    if not plan.holdings.is_linear or plan.recipe.method.filters_portfolio or simulation.horizons[0] != 1:
        return None
    if not sample.windows:  # only cash is held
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
    # Plain historical simulation and EWMA are challengers themselves, and differ by design.
    watched = "volatility" in plan.recipe.method.keys and min(var, challenger) > 0
    if watched and max(var / challenger, challenger / var) > USUAL_RATIO:
        message = (
            f"The 1-day {level(confidence)} VaR is {var:.3%}, but a top-down model of the portfolio's own "
            f"returns gives {challenger:.3%}. They seldom differ so much: check the last prices, and "
            "compare the two with [models.top-down] in a backtest."
        )
    return ModelCheck("top-down", 1, confidence, var, challenger, message)
