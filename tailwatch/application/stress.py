"""This module applies shocks, replays and named scenarios to portfolios, and stores the results."""

import logging
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import TypeVar

import pandas as pd

from tailwatch.analysis.inputs import chosen
from tailwatch.analysis.named_scenarios import Replay, ScenarioResult, apply_scenarios, replay_period
from tailwatch.analysis.shock import NoAnswer, Shock, apply_shock, hold_the_rest
from tailwatch.application.recorder import RunRecorder
from tailwatch.application.runs import Run
from tailwatch.application.specs import chosen_specs
from tailwatch.config.scenarios import parse_moves
from tailwatch.config.settings import Settings
from tailwatch.diagnostics import log, warning
from tailwatch.errors import InputError
from tailwatch.forecast.model_spec import model_specs
from tailwatch.forecast.models.base import FitCache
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
    """Return the effect of `moves` on one portfolio or all, under each model that can condition on them.

    The other risk factors follow the moves as the model says. With `hold` they stand still, no model is used,
    and there is one result for each portfolio.
    """
    parsed = parse_moves(moves)
    if hold and model:
        raise InputError("--hold uses no model: leave out --model.")
    specs = chosen_specs(settings, model)
    fits = FitCache()

    def shocks(one: Portfolio) -> list[Shock]:
        if hold:
            return [hold_the_rest(one, parsed, as_of, settings.simulation.confidence)]
        results, refusals = [], dict[str, None]()
        for spec in specs:
            try:
                results.append(apply_shock(one, spec, parsed, as_of, fits))
            except NoAnswer as refusal:
                refusals[str(refusal)] = None
        if not results:
            raise InputError("\n".join([*refusals, "Pass --hold to move only what is named."]))
        for reason in refusals:
            logger.info("Left out: %s", reason)
        return results

    return _test_each(chosen_portfolios(portfolios, portfolio), shocks)


def run_replay(
    portfolios: Sequence[Portfolio],
    first: date,
    last: date,
    portfolio: str | None = None,
    as_of: date | None = None,
) -> list[Replay]:
    """Return the effect on one portfolio or all of the market's moves from the close of `first` to `last`."""
    tested = chosen_portfolios(portfolios, portfolio)
    return _test_each(tested, lambda one: [replay_period(one, first, last, as_of)])


def run_scenarios(
    settings: Settings,
    portfolios: Sequence[Portfolio],
    names: Sequence[str] = (),
    portfolio: str | None = None,
    as_of: date | None = None,
) -> list[ScenarioResult]:
    """Return the effect of each named scenario on one portfolio or all, or raise InputError if none has any.

    Without `names`, the scenarios are those that the daily refresh runs, or else all that are known.
    """
    known = settings.known_scenarios
    wanted, specs = {name: chosen("scenario", known, name)[0] for name in names}, model_specs(settings)

    def scenarios(one: Portfolio) -> list[ScenarioResult]:
        return apply_scenarios(one, wanted or settings.chosen_scenarios(one.name) or known, specs, as_of)

    results = _test_each(chosen_portfolios(portfolios, portfolio), scenarios)
    rows = [result.row for result in results]
    if all(pd.isna(row["total_return"]) for row in rows):
        reasons = dict.fromkeys(f"{row['scenario']}: {row['notes']}" for row in rows)
        raise InputError("\n".join(first_few(reasons, 5)))
    return results


def store_stress_tests(
    run: Run, portfolios: Sequence[Portfolio], as_of: date | None, results: Sequence[Rows]
) -> None:
    """Commit the results of stress tests or structured notes, with the prices up to `as_of`."""
    recorder = RunRecorder(run, portfolios)
    recorder.add_studies(results)
    recorder.commit(as_of or date.max)


def chosen_portfolios(portfolios: Sequence[Portfolio], name: str | None) -> list[Portfolio]:
    """Return the portfolio that is named, or all of them if `name` is None."""
    return chosen("portfolio", {portfolio.name: portfolio for portfolio in portfolios}, name)


def _test_each(portfolios: Sequence[Portfolio], test: Callable[[Portfolio], list[Result]]) -> list[Result]:
    """Return the results of `test` on each portfolio, and log their diagnostics.

    A portfolio whose input is refused is left out with a warning. InputError is raised only if all are.
    """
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
    log(*dict.fromkeys(one for result in results for one in result.diagnostics))
    for reason in reasons:
        log(warning("portfolio_left_out", reason))
    return results
