"""What a reader of a forecast should be told."""

import math
from collections.abc import Sequence

import numpy as np

from tailwatch.forecast.fitting import FittedModel
from tailwatch.forecast.pipeline import Forecast
from tailwatch.forecast.plan import Plan
from tailwatch.models.copula import COPULA_KEYS
from tailwatch.wording import level, some

# Below one move in 100,000, the bound lies far beyond any confidence level in use.
BOUND_WORTH_TELLING = 1e-5
HEDGED_SHARE = 0.25  # of the larger side of a book, long or short
# With fewer past days beyond the VaR, it and the ES are both about the worst day.
FEWEST_TAIL_DAYS = 2
# A last move is named from this size, this multiple of the usual, and this share of the portfolio's value.
LARGE_MOVE, TIMES_USUAL, SHARE_OF_VALUE = 0.1, 6, 0.003


def caveats_of(forecast: Forecast) -> list[str]:
    caveats = [*forecast.plan.holdings.notes, *caveats_of_model(forecast.fitted), *_last_moves(forecast.plan)]
    if forecast.bounded_share >= BOUND_WORTH_TELLING:
        caveats.append(f"{forecast.bounded_share:.3%} of simulated daily moves were cut off at move_bound.")
    return caveats


def advice_on(plan: Plan) -> list[str]:
    """For whoever runs it now. It is about the settings, so it is not stored with the forecast."""
    weights = plan.holdings.weights
    long, short = weights[weights > 0].sum(), -weights[weights < 0].sum()
    if plan.recipe.method.name != "copula" or min(long, short) <= HEDGED_SHARE * max(long, short):
        return []
    return [
        f'Portfolio {plan.key.portfolio} is hedged, and method = "copula" can put the risk of a hedge twice '
        f"too high. To switch model {plan.key.model} to factor-copula, remove these keys where it has them: "
        f"{', '.join(['method', *sorted(COPULA_KEYS)])}."
    ]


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
    if sample.windows and fitted.copula is None and fitted.factor_model is None:
        caveats += _beyond_the_data(
            min(len(w.returns) for w in sample.windows), sample.recipe.simulation.confidence
        )
    if model := fitted.factor_model:
        parts = zip(model.decomposition.components, model.marginals, strict=True)
        told = {name for name, fit in fits.items() if fit.status != "ok"}
        caveats += [
            f"{part.name}, in the factor model: {fit.status}. {fit.note}"
            for part, fit in parts
            if fit.status != "ok" and part.name not in told
        ]
    if sample.recipe.method.filters_portfolio and len(windows) > 1:
        caveats.append("Top-down: a position's own figures follow the portfolio's volatility, not its own.")
    if fitted.copula and fitted.copula.note:
        caveats.append(f"Copula: {fitted.copula.note}.")
    return caveats


def _beyond_the_data(days: int, levels: Sequence[float]) -> list[str]:
    """For a model that draws whole past days, and so nothing worse than the worst."""
    needed = {level(one): math.ceil(round(FEWEST_TAIL_DAYS / (1 - one), 6)) for one in levels}
    return [
        f"{days} days cannot give a confidence level of {named}: VaR and ES rest on the worst day "
        f"or two, and their error is understated. Use a window of {count:,} or more, or fitted tails."
        for named, count in needed.items()
        if days < count
    ]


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
