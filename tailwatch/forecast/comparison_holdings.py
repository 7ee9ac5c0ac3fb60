"""This module puts other holdings on a portfolio's scenarios: a benchmark, reference fund or trades."""

from dataclasses import dataclass, replace

import numpy as np

from tailwatch.diagnostics import Diagnostic
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.coverage import covered_sample, overdue_prices
from tailwatch.forecast.derived_measure import SimulatedForecast
from tailwatch.forecast.models.base import FitCache, FittedModel, family_of, model_for
from tailwatch.forecast.sample import Sample, stop_at_bad_prices
from tailwatch.portfolio.holdings import Holdings, factors_of
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.position import currency_of
from tailwatch.portfolio.stored import StoredHoldings
from tailwatch.wording import some

MAX_LATE_NAMED = 3


@dataclass(frozen=True, eq=False)
class ComparisonHoldings:
    """ComparisonHoldings are holdings, such as a benchmark's, to be valued on a portfolio's scenarios."""

    holdings: Holdings  # valued in the portfolio's currency, and on its risk factors where it has them
    sample: Sample  # the portfolio's, with the windows that these holdings add
    diagnostics: tuple[Diagnostic, ...] = ()  # on the added windows


def add_to_scenarios(
    other: Portfolio, holdings: Holdings, sample: Sample, on_trial: bool = False
) -> ComparisonHoldings:
    """Return what `other` holds, ready to be simulated together with a portfolio's `holdings`.

    The portfolio's `sample` gives the day, and gains a window for each risk factor that it lacks. With
    `on_trial`, the other holdings are candidates for a trade, and get weights of 0. InputError is raised if
    their prices or the model do not allow this.
    """
    day, market, spec = sample.as_of, other.market, sample.spec
    family_of(spec).check_other_holdings(spec, on_trial)
    if (since := other.stated_since(day)) > day:
        raise InputError(f"The holdings of {other.name} start on {since}. Add a statement for {day}.")
    stated = other.holdings_on(day)
    declared = (currency_of(position.instrument, market) for position in holdings.positions)
    currency = holdings.currency or next(filter(None, declared), stated.currency)
    weights = dict(zip(stated.names, stated.weights.tolist(), strict=True))
    terms = {position.name: position.terms for position in stated.positions if position.terms}
    in_units = holdings.positions[0].unit == "quantity"
    marked, _ = StoredHoldings(day, weights, terms, None, currency, in_units).marked(
        market, set(sample.factors)
    )
    if on_trial:
        marked = replace(marked, weights=np.zeros_like(marked.weights))
    stop_at_bad_prices(marked.findings)
    if not (added := factors_of(marked.positions) - set(sample.factors)):
        return ComparisonHoldings(marked, sample)
    added_sample = covered_sample(marked, History(market, added), spec, marked.findings)
    if any(window.dates[-1].item() < day for window in added_sample.windows):
        _refuse_if_late(marked, History(market, {*sample.factors, *added}), added)
    windows = tuple(sorted((*sample.windows, *added_sample.windows), key=lambda window: window.factor))
    followers = sample.followers | model_for(sample).followers_among(added)
    return ComparisonHoldings(
        marked, replace(sample, windows=windows, followers=followers), _diagnostics(added_sample)
    )


def _refuse_if_late(holdings: Holdings, history: History, added: set[RiskFactor]) -> None:
    """Raise InputError if too much of the holdings depends on `added` prices that are overdue.

    A holiday can be modelled. But with a close that is merely late, the portfolio would have the day's move
    and these holdings would lack it.
    """
    day, prices = holdings.today.as_of, {f: s for f, s in history.series.items() if f.kind == "price"}
    late = added.intersection(overdue_prices(prices, day))
    if holdings.share_exposed_to(late) > history.market.quality.max_stale_share:
        raise InputError(
            f"There is no price on {day} for {some(sorted(factor.name for factor in late), MAX_LATE_NAMED)}. "
            f"Once there is, run `tailwatch run --as-of {day}`."
        )


def _diagnostics(added: Sample) -> tuple[Diagnostic, ...]:
    """Return the warnings on a sample's prices, and a note on each window that ends before its day."""
    warned = [finding.diagnostic(added.as_of) for finding in added.findings if finding.action == "warn"]
    return *warned, *(w.last_close_note() for w in added.windows if w.dates[-1].item() != added.as_of)


def joint_model(sample: Sample, fitted: FittedModel) -> FittedModel:
    """Return a model to simulate `sample`, reusing `fitted`, which is a fit to some of its windows.

    If the model `keeps_paths`, the added series follow the others, whose paths stay just as they were. Any
    other model is fitted to all the series together, and draws new paths.
    """
    if sample is fitted.sample:
        return fitted
    return model_for(sample).fit_to_simulate(sample, FitCache(fitted), fitted)


class SharedScenarios:
    """SharedScenarios are joint scenarios for a forecast's portfolio and for holdings compared with it."""

    def __init__(self, simulated: SimulatedForecast, comparison: ComparisonHoldings) -> None:
        self._simulated, self._comparison = simulated, comparison
        self._adds_series = comparison.sample is not simulated.fitted.sample
        self._joint = joint_model(comparison.sample, simulated.fitted)

    @property
    def keeps_paths(self) -> bool:
        """Return whether the portfolio's shared scenarios are the very ones of its forecast."""
        return not self._adds_series or self._simulated.fitted.keeps_paths

    def moves(self, horizon: int) -> tuple[FactorMoves, FactorMoves]:
        """Return the risk factors' moves over `horizon` trading days: the portfolio's, then the others'.

        Both are the same scenarios. InputError is raised if the joint model cannot be simulated.
        """
        if not self._adds_series:
            return (moves := self._simulated.moves(horizon)), moves
        joint = self._joint.monte_carlo([horizon])
        if not self.keeps_paths:
            return (moves := joint.moves(horizon)), moves
        needed = factors_of(self._comparison.holdings.positions)
        return self._simulated.moves(horizon), joint.moves_of(needed, horizon)
