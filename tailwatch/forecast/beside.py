"""Other holdings in a portfolio's scenarios: a benchmark, a reference portfolio, or names on trial."""

from dataclasses import dataclass, replace

import numpy as np

from tailwatch.diagnostics import Diagnostic
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.coverage import covered_sample, overdue_prices
from tailwatch.forecast.models.base import FitCache, FittedModel, family_of, model_for
from tailwatch.forecast.sample import Sample, stop_at_bad_prices
from tailwatch.forecast.supplement import Simulated
from tailwatch.portfolio.holdings import Holdings, factors_of
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.position import currency_of
from tailwatch.portfolio.stored import StoredHoldings
from tailwatch.wording import some

MAX_NAMED = 3


@dataclass(frozen=True, eq=False)
class ComparisonHoldings:
    holdings: Holdings  # counted in the portfolio's currency, and on its risk factors where it has them
    sample: Sample  # the portfolio's, with the windows that these holdings add
    diagnostics: tuple[Diagnostic, ...] = ()  # on those windows


def add_to_scenarios(
    other: Portfolio, holdings: Holdings, sample: Sample, on_trial: bool = False
) -> ComparisonHoldings:
    """What `other` holds on the day of a portfolio's `holdings` and `sample`. Names `on_trial` weigh 0."""
    day, market, recipe = sample.as_of, other.market, sample.recipe
    family_of(recipe).check_other_holdings(recipe, on_trial)
    if (since := other.stated_since(day)) > day:
        raise InputError(f"The holdings of {other.name} start on {since}. Add a statement for {day}.")
    own = other.holdings_on(day)
    declared = (currency_of(position.instrument, market) for position in holdings.positions)
    currency = holdings.currency or next(filter(None, declared), own.currency)
    weights = dict(zip(own.names, own.weights.tolist(), strict=True))
    terms = {position.name: position.terms for position in own.positions if position.terms}
    in_units = holdings.positions[0].unit == "quantity"
    counted, _ = StoredHoldings(day, weights, terms, None, currency, in_units).marked(
        market, set(sample.factors)
    )
    if on_trial:
        counted = replace(counted, weights=np.zeros_like(counted.weights))
    stop_at_bad_prices(counted.findings)
    if not (added := factors_of(counted.positions) - set(sample.factors)):
        return ComparisonHoldings(counted, sample)
    more = covered_sample(counted, History(market, added), recipe, counted.findings)
    if any(window.dates[-1].item() < day for window in more.windows):
        _refuse_if_late(counted, History(market, {*sample.factors, *added}), added)
    windows = tuple(sorted((*sample.windows, *more.windows), key=lambda window: window.factor))
    followers = sample.followers | model_for(sample).followers_among(added)
    return ComparisonHoldings(
        counted, replace(sample, windows=windows, followers=followers), _diagnostics(more)
    )


def _refuse_if_late(holdings: Holdings, history: History, added: set[RiskFactor]) -> None:
    """A holiday is modelled, but with a close that is only late one side would lack the day's move."""
    day, prices = holdings.today.as_of, {f: s for f, s in history.series.items() if f.kind == "price"}
    late = added.intersection(overdue_prices(prices, day))
    if holdings.share_of(late) > history.market.quality.max_stale_share:
        raise InputError(
            f"There is no price on {day} for {some(sorted(factor.name for factor in late), MAX_NAMED)}. "
            f"Once there is, run `tailwatch run --as-of {day}`."
        )


def _diagnostics(added: Sample) -> tuple[Diagnostic, ...]:
    warned = [finding.diagnostic(added.as_of) for finding in added.findings if finding.action == "warn"]
    return *warned, *(w.last_close_stands() for w in added.windows if w.dates[-1].item() != added.as_of)


def joint_model(sample: Sample, own: FittedModel | None = None) -> FittedModel:
    """Fit a model that serves only to simulate. `own` is a fit to some of the windows, which is reused.

    If it `keeps_paths`, the added series follow, and the portfolio's paths stay just as they were. Any
    other model is fitted to all the series together, and draws other paths.
    """
    if own and sample is own.sample:
        return own
    return model_for(sample).fit_to_simulate(sample, FitCache(own), own)


class SharedScenarios:
    """A simulated forecast, and other holdings beside it."""

    def __init__(self, simulated: Simulated, beside: ComparisonHoldings) -> None:
        self._simulated, self._beside = simulated, beside
        self._adds_series = beside.sample is not simulated.fitted.sample
        self._joint = joint_model(beside.sample, simulated.fitted)

    @property
    def keeps_paths(self) -> bool:
        """Whether the portfolio's scenarios are those of its forecast."""
        return not self._adds_series or self._simulated.fitted.keeps_paths

    def moves(self, horizon: int) -> tuple[FactorMoves, FactorMoves]:
        """The same scenarios for the portfolio, and for the other holdings."""
        if not self._adds_series:
            return (moves := self._simulated.moves(horizon)), moves
        joint = self._joint.monte_carlo([horizon])
        if not self.keeps_paths:
            return (moves := joint.moves(horizon)), moves
        needed = factors_of(self._beside.holdings.positions)
        return self._simulated.moves(horizon), joint.moves_of(needed, horizon)
