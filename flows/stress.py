"""Reverse and forward stress tests. Each flow stores its results and returns them."""

import logging
from datetime import date

from prefect import flow

from tailwatch.analysis.inputs import asset_alone, checked_holdings, chosen
from tailwatch.analysis.replay import Replay
from tailwatch.analysis.reverse_stress import BreakingMoves, Frequency, Question
from tailwatch.analysis.shock import NoAnswer, Shock
from tailwatch.config.settings import load_settings
from tailwatch.errors import InputError
from tailwatch.flows.loading import load_portfolios, start_run
from tailwatch.forecast.fitting import FitCache
from tailwatch.forecast.recipe import recipes_of
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.risk.stress.response import Shape
from tailwatch.risk.stress.reverse import BREACH_PROBABILITIES
from tailwatch.tasks.analysis import apply_shock, find_breaking_moves, replay_period
from tailwatch.tasks.calling import call
from tailwatch.tasks.storing import commit_stress_tests

logger = logging.getLogger(__name__)


@flow(name="tailwatch-stress-reverse", persist_result=False)
def reverse(
    config: str,
    factor: str,
    asset: str | None = None,
    portfolio: str | None = None,
    frequency: Frequency = "weekly",
    first: date | None = None,
    as_of: date | None = None,
    confidence: float = 0.95,
    loss: float | None = None,
    probabilities: list[float] | None = None,
    response: Shape = "loess",
    noise: str = "fitted",
    steps: int = 5000,
    offline: bool = False,
) -> list[BreakingMoves]:
    """The factor moves that break an asset's or a portfolio's VaR; with neither named, every portfolio's."""
    if asset and portfolio:
        raise InputError("Give --asset or --portfolio, not both.")
    settings = load_settings(config)
    run = start_run("stress reverse", settings)
    portfolios = load_portfolios(settings, as_of, offline)
    chances = tuple(probabilities or BREACH_PROBABILITIES)
    question = Question(factor, frequency, first, confidence, loss, chances, response, noise, steps)
    market, seed = portfolios[0].market, settings.simulation.seed
    if asset:
        subjects = [("asset", asset, asset_alone(market, asset, as_of))]
    else:
        subjects = [
            ("portfolio", one.name, checked_holdings(one, as_of)) for one in _named(portfolios, portfolio)
        ]
    results = [call(find_breaking_moves, market, *subject, question, seed) for subject in subjects]
    call(commit_stress_tests, run, portfolios, as_of, results)
    return results


@flow(name="tailwatch-stress-shock", persist_result=False)
def shock(
    config: str,
    moves: dict[str, float],
    portfolio: str | None = None,
    model: str | None = None,
    as_of: date | None = None,
    offline: bool = False,
) -> list[Shock]:
    """Each portfolio's next day, given these simple returns, under each model that has a copula."""
    settings = load_settings(config)
    run = start_run("stress shock", settings)
    portfolios = load_portfolios(settings, as_of, offline)
    recipes = chosen("model", {recipe.name: recipe for recipe in recipes_of(settings)}, model)
    results, refusals, fits = [], [], FitCache()
    for one in _named(portfolios, portfolio):
        for recipe in recipes:
            try:
                results.append(call(apply_shock, one, recipe, moves, as_of, fits))
            except NoAnswer as refusal:
                refusals.append(str(refusal))
    if not results:
        raise InputError("\n".join(dict.fromkeys(refusals)) + "\nAdd or choose a model with the defaults.")
    for reason in dict.fromkeys(refusals):
        logger.info("Left out: %s", reason)
    call(commit_stress_tests, run, portfolios, as_of, results)
    return results


@flow(name="tailwatch-stress-replay", persist_result=False)
def replay(
    config: str,
    first: date,
    last: date,
    portfolio: str | None = None,
    as_of: date | None = None,
    offline: bool = False,
) -> list[Replay]:
    """The moves from the close of `first` to the close of `last`, applied to each portfolio's positions."""
    settings = load_settings(config)
    run = start_run("stress replay", settings)
    portfolios = load_portfolios(settings, as_of, offline)
    results = [call(replay_period, one, first, last, as_of) for one in _named(portfolios, portfolio)]
    call(commit_stress_tests, run, portfolios, as_of, results)
    return results


def _named(portfolios: list[Portfolio], name: str | None) -> list[Portfolio]:
    return chosen("portfolio", {portfolio.name: portfolio for portfolio in portfolios}, name)
