"""This module holds the flows of reverse and forward stress tests. Each stores and returns its results."""

from datetime import date

from prefect import flow

from tailwatch.analysis.inputs import asset_alone, checked_holdings
from tailwatch.analysis.named_scenarios import Replay, ScenarioResult
from tailwatch.analysis.reverse_stress import Frequency, ReverseStressRequest, ReverseStressTables
from tailwatch.analysis.shock import Shock
from tailwatch.application.stress import chosen_portfolios
from tailwatch.config.settings import load_settings
from tailwatch.errors import InputError
from tailwatch.flows.loading import load_portfolios, start_run
from tailwatch.risk.stress.response import ResponseShape
from tailwatch.risk.stress.reverse import BREACH_PROBABILITIES
from tailwatch.tasks.calling import call
from tailwatch.tasks.forecasting import find_breaking_moves, run_replay, run_scenarios, run_shock
from tailwatch.tasks.storing import commit_stress_tests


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
    response: ResponseShape = "loess",
    noise: str = "fitted",
    steps: int = 5000,
    offline: bool = False,
) -> list[ReverseStressTables]:
    """Find the moves in `factor` that would break the VaR of an asset, a portfolio or every portfolio."""
    if asset and portfolio:
        raise InputError("Give --asset or --portfolio, not both.")
    settings = load_settings(config)
    run = start_run("stress reverse", settings)
    portfolios = load_portfolios(settings, as_of, offline)
    chances = tuple(probabilities or BREACH_PROBABILITIES)
    request = ReverseStressRequest(
        factor, frequency, first, confidence, loss, chances, response, noise, steps
    )
    market, seed = portfolios[0].market, settings.simulation.seed
    if asset:
        subjects = [("asset", asset, asset_alone(market, asset, as_of))]
    else:
        tested = chosen_portfolios(portfolios, portfolio)
        subjects = [("portfolio", one.name, checked_holdings(one, as_of)[0]) for one in tested]
    results = [call(find_breaking_moves, market, *subject, request, seed) for subject in subjects]
    call(commit_stress_tests, run, portfolios, as_of, results)
    return results


@flow(name="tailwatch-stress-shock", persist_result=False)
def shock(
    config: str,
    moves: dict[str, float | str],
    portfolio: str | None = None,
    model: str | None = None,
    as_of: date | None = None,
    offline: bool = False,
    hold: bool = False,
) -> list[Shock]:
    """Apply `moves` to each portfolio. Other risk factors follow under each model, unless `hold` is set."""
    run = start_run("stress shock", load_settings(config))
    portfolios = load_portfolios(run.settings, as_of, offline)
    results = call(run_shock, run.settings, portfolios, moves, hold, portfolio, model, as_of)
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
    """Apply the market's moves from the close of `first` to the close of `last` to each portfolio."""
    run = start_run("stress replay", load_settings(config))
    portfolios = load_portfolios(run.settings, as_of, offline)
    results = call(run_replay, portfolios, first, last, portfolio, as_of)
    call(commit_stress_tests, run, portfolios, as_of, results)
    return results


@flow(name="tailwatch-stress-scenario", persist_result=False)
def scenario(
    config: str,
    names: list[str] | None = None,
    portfolio: str | None = None,
    as_of: date | None = None,
    offline: bool = False,
) -> list[ScenarioResult]:
    """Apply named scenarios to each portfolio: by default those that the daily refresh runs, or else all."""
    run = start_run("stress scenario", load_settings(config))
    portfolios = load_portfolios(run.settings, as_of, offline)
    results = call(run_scenarios, run.settings, portfolios, names or (), portfolio, as_of)
    call(commit_stress_tests, run, portfolios, as_of, results)
    return results
