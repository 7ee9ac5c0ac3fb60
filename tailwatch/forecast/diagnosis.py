"""This module collects a forecast's warnings and notes, each with the share of the portfolio it concerns."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from tailwatch.diagnostics import Diagnostic, note, warning
from tailwatch.forecast.models.base import FittedModel, fit_fallback
from tailwatch.forecast.pipeline import Forecast
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.portfolio.holdings import Holdings

# Below one move in 100,000, the bound lies far beyond any confidence level in use.
MIN_BOUNDED_SHARE = 1e-5
HEDGED_SHARE = 0.25  # a book is hedged if its smaller side, long or short, exceeds this share of the larger
# A last log return gets a warning from this size, this multiple of its recent root mean square, and this
# effect on the portfolio's value, all three together.
LARGE_MOVE, TIMES_USUAL, SHARE_OF_VALUE = 0.1, 6, 0.003


def diagnose_inputs(plan: Plan) -> list[Diagnostic]:
    """Return the diagnostics on a day's prices, holdings and settings, which need no fit."""
    found = [*plan.diagnostics, *(finding.diagnostic(plan.key.as_of) for finding in plan.findings)]
    return [*found, *plan.holdings.diagnostics, *_last_moves(plan), *_hedged_book(plan)]


def diagnose_model(forecast: Forecast) -> list[Diagnostic]:
    """Return the diagnostics on a day's fit and simulation."""
    found = diagnose_fit(forecast.fitted)
    if forecast.bounded_share >= MIN_BOUNDED_SHARE:
        message = f"{forecast.bounded_share:.3%} of simulated daily moves were cut off at move_bound."
        found.append(note("move_bound", message))
    if forecast.check and forecast.check.message:
        found.append(warning("model_check", forecast.check.message))
    return found


def diagnose_fit(fitted: FittedModel) -> list[Diagnostic]:
    """Return the diagnostics on a fitted model's windows, marginals and copula."""
    sample, found = fitted.sample, []
    for window, fit in zip(sample.windows, fitted.marginals, strict=False):
        if fit.status != "ok":
            found.append(fit_fallback(window.factor.label, fit))
        if fit.persistence_at_bound:
            message = (
                "The fit is not stationary. Persistence is held just below 1, so there is no long-run "
                "variance and long horizons are less certain."
            )
            found.append(note("not_stationary", message, subject=window.factor.label))
    full, today = sample.spec.model.window, np.datetime64(sample.as_of)
    for window in sample.windows:
        if window.dates[-1] != today:
            found.append(window.last_close_note())
        if isinstance(full, int) and len(window.returns) < full:
            message = f"Fewer returns than the window of {full}: only {len(window.returns)}."
            found.append(note("short_window", message, subject=window.factor.label))
    return found + fitted.diagnostics()


def diagnose_failure(failure: Failure) -> list[Diagnostic]:
    """Return the findings on a forecast that failed, and its error unless one of them is the cause."""
    found = [finding.diagnostic(failure.key.as_of) for finding in failure.findings]
    explained = any(one.severity == "error" for one in found)
    return found if explained else [Diagnostic("forecast_failed", "error", failure.message), *found]


def with_shares(diagnostics: Iterable[Diagnostic], portfolio: str, held: Holdings | None) -> list[Diagnostic]:
    """Return the diagnostics with their portfolio, and with the share of it that their subject bears on."""
    diagnostics = list(dict.fromkeys(diagnostics))
    shares = _shares(held) if held and any(one.subject for one in diagnostics) else {}
    return [
        replace(one, portfolio=portfolio, share=shares.get(one.subject, one.share)) for one in diagnostics
    ]


def _shares(held: Holdings) -> dict[str | None, float]:
    """Return the size of each position, and of all that depend on each risk factor, as shares of value.

    A position's size is its weight or its exposure, whichever is larger, so an option counts by its delta.
    """
    shares = defaultdict[str | None, float](float)
    sizes = np.maximum(np.abs(held.weights), np.abs(held.exposures)).tolist()
    for position, size in zip(held.positions, sizes, strict=True):
        factors = (*position.factors, *(f for f in position.instrument.risk_factors() if f.is_flat_curve))
        names = {position.name, *(name for factor in factors for name in factor.spellings)}
        if position.converted_from:  # a file of rates may quote either currency against the other
            names |= {position.converted_from, str(held.currency)}
        for name in names:
            shares[name] += size
    return {name: abs(weight) for name, weight in held.expired.items()} | shares


def _hedged_book(plan: Plan) -> Iterator[Diagnostic]:
    """Yield a warning if the portfolio is hedged, and its method is known to overstate the risk of hedges."""
    weights, method = plan.holdings.weights, plan.spec.method
    long, short = weights[weights > 0].sum(), -weights[weights < 0].sum()
    if method.remedy_for_hedges and min(long, short) > HEDGED_SHARE * max(long, short):
        message = (
            f'Portfolio {plan.key.portfolio} is hedged, and method = "{plan.spec.model.method}" can put '
            "the risk of a hedge twice too high."
        )
        yield warning("hedged_book", message, method.remedy_for_hedges.format(model=plan.key.model))


def _last_moves(plan: Plan) -> Iterator[Diagnostic]:
    """Yield a warning on each price whose last move is unusually large and matters to this portfolio.

    Such moves are too common for the checks on prices, which know no weights, to report them.
    """
    windows = [
        w for w in plan.sample.windows if abs(w.returns[-1]) >= LARGE_MOVE and w.factor.kind == "price"
    ]
    weights = dict(zip(plan.holdings.names, plan.holdings.weights, strict=True)) if windows else {}
    for window in windows:
        name, last = window.factor.name, window.returns[-1]
        if (
            abs(last * weights.get(name, 0)) >= SHARE_OF_VALUE
            and abs(last) >= TIMES_USUAL * np.sqrt(np.mean(window.returns[-61:-1] ** 2))
            and not any((found.asset, found.date) == (name, plan.key.as_of) for found in plan.findings)
        ):
            message = f"An unusually large last move of {math.expm1(last):+.1%} weighs on this forecast."
            yield warning("large_last_move", message, "Check the price.", subject=name)
