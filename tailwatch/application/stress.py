"""Runs forward stress tests on a run's portfolios and stores them, for the flows and Python alike."""

import logging
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import TypeVar

import pandas as pd

from tailwatch.analysis.inputs import chosen
from tailwatch.analysis.named_scenarios import ScenarioResult, apply_scenarios
from tailwatch.analysis.replay import Replay, replay_period
from tailwatch.analysis.shock import NoAnswer, Shock, apply_shock, hold_the_rest
from tailwatch.application.recipes import chosen_recipes
from tailwatch.application.recorder import RunRecorder
from tailwatch.application.runs import Run
from tailwatch.config.scenarios import parse_moves
from tailwatch.config.settings import Settings
from tailwatch.diagnostics import log, warning
from tailwatch.errors import InputError
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.recipe import model_specs
from tailwatch.forecast.results import Rows
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.wording import first_few

logger = logging.getLogger(__name__)

Result = TypeVar("Result", Shock, Replay, ScenarioResult)


def run_shock(
    settings: Settings,
    portfolios: Sequence[Portfolio],
    moves: Mapping[str, float | str],
    hold: bool = False,
    portfolio: str | None = None,
    model: str | None = None,
    as_of: date | None = None,
) -> list[Shock]:
    """One for each portfolio and, unless the rest is held, for each model that has a copula."""
    parsed = parse_moves(moves)
    if hold and model:
        raise InputError("--hold uses no model: leave out --model.")
    recipes = chosen_recipes(settings, model)
    fits = FitCache()

    def shocks(one: Portfolio) -> list[Shock]:
        if hold:
            return [hold_the_rest(one, parsed, as_of, settings.simulation.confidence)]
        results, refusals = [], dict[str, None]()
        for recipe in recipes:
            try:
                results.append(apply_shock(one, recipe, parsed, as_of, fits))
            except NoAnswer as refusal:
                refusals[str(refusal)] = None
        if not results:
            raise InputError("\n".join([*refusals, "Pass --hold to move only what is named."]))
        for reason in refusals:
            logger.info("Left out: %s", reason)
        return results

    return _of_each(named(portfolios, portfolio), shocks)


def run_replay(
    portfolios: Sequence[Portfolio],
    first: date,
    last: date,
    portfolio: str | None = None,
    as_of: date | None = None,
) -> list[Replay]:
    return _of_each(named(portfolios, portfolio), lambda one: [replay_period(one, first, last, as_of)])


def run_scenarios(
    settings: Settings,
    portfolios: Sequence[Portfolio],
    names: Sequence[str] = (),
    portfolio: str | None = None,
    as_of: date | None = None,
) -> list[ScenarioResult]:
    """With no `names`, those that each refresh runs, or else all. If none has a result, nothing is stored."""
    known = settings.known_scenarios
    wanted, recipes = {name: chosen("scenario", known, name)[0] for name in names}, model_specs(settings)

    def scenarios(one: Portfolio) -> list[ScenarioResult]:
        return apply_scenarios(one, wanted or settings.chosen_scenarios(one.name) or known, recipes, as_of)

    results = _of_each(named(portfolios, portfolio), scenarios)
    rows = [result.row for result in results]
    if all(pd.isna(row["total_return"]) for row in rows):
        reasons = dict.fromkeys(f"{row['scenario']}: {row['notes']}" for row in rows)
        raise InputError("\n".join(first_few(reasons, 5)))
    return results


def store_stress_tests(
    run: Run, portfolios: Sequence[Portfolio], as_of: date | None, results: Sequence[Rows]
) -> None:
    """Store the results, with the prices behind them."""
    recorder = RunRecorder(run, portfolios)
    recorder.add_studies(results)
    recorder.commit(as_of or date.max)


def named(portfolios: Sequence[Portfolio], name: str | None) -> list[Portfolio]:
    return chosen("portfolio", {portfolio.name: portfolio for portfolio in portfolios}, name)


def _of_each(portfolios: Sequence[Portfolio], test: Callable[[Portfolio], list[Result]]) -> list[Result]:
    """One portfolio's fault spares the others. It is raised only if none has a result."""
    results, refusals = [], dict[str, list[str]]()
    for portfolio in portfolios:
        try:
            results += test(portfolio)
        except InputError as error:
            refusals.setdefault(str(error), []).append(portfolio.name)
    if not results and len(refusals) == 1:
        raise InputError(*refusals)
    reasons = [f"Portfolio {', '.join(names)} is left out: {why}" for why, names in refusals.items()]
    if not results:
        raise InputError("\n".join(reasons))
    for diagnostic in dict.fromkeys(one for result in results for one in result.diagnostics):
        log(logger, diagnostic)
    for reason in reasons:
        log(logger, warning("portfolio_left_out", reason))
    return results
