"""What a reader of a forecast should be told."""

import math

import numpy as np

from tailwatch.forecast.models.base import FittedModel
from tailwatch.forecast.pipeline import Forecast
from tailwatch.forecast.plan import Plan
from tailwatch.wording import some

# Below one move in 100,000, the bound lies far beyond any confidence level in use.
BOUND_WORTH_TELLING = 1e-5
HEDGED_SHARE = 0.25  # of the larger side of a book, long or short
# A last move is named from this size, this multiple of the usual, and this share of the portfolio's value.
LARGE_MOVE, TIMES_USUAL, SHARE_OF_VALUE = 0.1, 6, 0.003


def caveats_of(forecast: Forecast) -> list[str]:
    caveats = [*forecast.plan.holdings.notes, *caveats_of_model(forecast.fitted), *_last_moves(forecast.plan)]
    if forecast.bounded_share >= BOUND_WORTH_TELLING:
        caveats.append(f"{forecast.bounded_share:.3%} of simulated daily moves were cut off at move_bound.")
    return caveats


def advice_on(plan: Plan) -> list[str]:
    """For whoever runs it now. It is about the settings, so it is not stored with the forecast."""
    weights, advice = plan.holdings.weights, plan.recipe.method.advice_on_hedges
    long, short = weights[weights > 0].sum(), -weights[weights < 0].sum()
    if not advice or min(long, short) <= HEDGED_SHARE * max(long, short):
        return []
    return [advice.format(portfolio=plan.key.portfolio, model=plan.key.model)]


def caveats_of_model(fitted: FittedModel) -> list[str]:
    sample = fitted.sample
    windows = {window.factor.label: window for window in sample.windows}
    fits = dict(zip(windows, fitted.marginals, strict=False))
    caveats = [f"{name}: {fit.status}. {fit.note}" for name, fit in fits.items() if fit.status != "ok"]
    if at_bound := [name for name, fit in fits.items() if fit.at_bound]:
        caveats.append(
            f"{some(at_bound)}: not stationary. Persistence is held just below 1, so there is no "
            "long-run variance and long horizons are less certain."
        )
    if shut := [
        f"{name} ({w.dates[-1]})" for name, w in windows.items() if w.dates[-1].item() != sample.as_of
    ]:
        caveats.append(f"No price on this day, so the last close stands for {some(shut)}.")
    if isinstance(full := sample.recipe.model.window, int):
        young = [f"{name} ({len(w.returns)})" for name, w in windows.items() if len(w.returns) < full]
        if young:
            caveats.append(f"Fewer returns than the window of {full}: {some(young)}.")
    return caveats + fitted.remarks()


def _last_moves(plan: Plan) -> list[str]:
    """Those too common for a `last_price` finding, where they matter to this portfolio."""
    windows = [
        w for w in plan.sample.windows if abs(w.returns[-1]) >= LARGE_MOVE and w.factor.kind == "price"
    ]
    if not windows:
        return []
    weights = dict(zip(plan.holdings.names, plan.holdings.weights, strict=True))
    reported = {finding.asset for finding in plan.findings if finding.date == plan.key.as_of}
    named = [
        f"{name} ({math.expm1(last):+.1%})"
        for window in windows
        if (name := window.factor.name) not in reported
        and abs((last := window.returns[-1]) * weights.get(name, 0)) >= SHARE_OF_VALUE
        and abs(last) >= TIMES_USUAL * np.sqrt(np.mean(window.returns[-61:-1] ** 2))
    ]
    if not named:
        return []
    return [f"An unusually large last move weighs on this forecast: {some(named)}. Check the price."]
