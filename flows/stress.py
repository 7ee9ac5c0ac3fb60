"""Reverse and forward stress tests. Each flow stores its results and returns them."""

import logging
from datetime import date

from prefect import flow

from tailwatch.analysis.inputs import chosen
from tailwatch.analysis.reverse_stress import Frequency, Question
from tailwatch.analysis.shock import NoAnswer
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.settings import load_settings
from tailwatch.errors import InputError
from tailwatch.flows.loading import load_market, start_run
from tailwatch.forecast.fit_cache import FitCache
from tailwatch.forecast.recipe import recipes_of
from tailwatch.forecast.rows import Tables
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.risk.stress.response import Shape
from tailwatch.risk.stress.reverse import BREACH_PROBABILITIES
from tailwatch.tasks.analysis import apply_shock, commit_results, find_breaking_move, replay_period
from tailwatch.tasks.calling import call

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
) -> list[Tables]:
    """The factor moves that break an asset's or a portfolio's VaR; with neither named, every portfolio's."""
    if asset and portfolio:
        raise InputError("Give --asset or --portfolio, not both.")
    settings = load_settings(config)
    run = start_run("stress reverse", settings)
    market, portfolios = load_market(settings, as_of, offline)
    chances = tuple(probabilities or BREACH_PROBABILITIES)
    question = Question(factor, frequency, first, confidence, loss, chances, response, noise, steps)
    subjects = (
        [Portfolio(asset, PortfolioSettings(weights={asset: 1}), market)]
        if asset
        else _named(portfolios, portfolio)
    )
    kind, seed = "asset" if asset else "portfolio", settings.simulation.seed
    studies = [call(find_breaking_move, portfolio, kind, question, as_of, seed) for portfolio in subjects]
    call(commit_results, run, market, as_of or date.max, studies)
    return studies


@flow(name="tailwatch-stress-shock", persist_result=False)
def shock(
    config: str,
    moves: dict[str, float],
    portfolio: str | None = None,
    model: str | None = None,
    as_of: date | None = None,
    offline: bool = False,
) -> list[Tables]:
    """Each portfolio's next day, given these simple returns, under each model that has a copula."""
    settings = load_settings(config)
    run = start_run("stress shock", settings)
    market, portfolios = load_market(settings, as_of, offline)
    recipes = chosen("model", {recipe.name: recipe for recipe in recipes_of(settings, market)}, model)
    studies, refusals, fits = [], [], FitCache()
    for one in _named(portfolios, portfolio):
        for recipe in recipes:
            try:
                studies.append(call(apply_shock, one, recipe, moves, as_of, fits))
            except NoAnswer as refusal:
                refusals.append(str(refusal))
    if not studies:
        raise InputError("\n".join(dict.fromkeys(refusals)) + "\nAdd or choose a model with the defaults.")
    for reason in dict.fromkeys(refusals):
        logger.info("Left out: %s", reason)
    call(commit_results, run, market, as_of or date.max, studies)
    return studies


@flow(name="tailwatch-stress-replay", persist_result=False)
def replay(
    config: str,
    first: date,
    last: date,
    portfolio: str | None = None,
    as_of: date | None = None,
    offline: bool = False,
) -> list[Tables]:
    """The moves from the close of `first` to the close of `last`, applied to each portfolio's positions."""
    settings = load_settings(config)
    run = start_run("stress replay", settings)
    market, portfolios = load_market(settings, as_of, offline)
    studies = [call(replay_period, one, first, last, as_of) for one in _named(portfolios, portfolio)]
    call(commit_results, run, market, as_of or date.max, studies)
    return studies


def _named(portfolios: list[Portfolio], name: str | None) -> list[Portfolio]:
    return chosen("portfolio", {portfolio.name: portfolio for portfolio in portfolios}, name)
