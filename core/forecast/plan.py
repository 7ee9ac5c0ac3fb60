"""A plan holds all that one forecast depends on, so that any thread or worker can carry it out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum

import numpy as np

from tailwatch.errors import InputError
from tailwatch.forecast.recipe import Recipe, digest
from tailwatch.forecast.windows import Window, cut_window, too_short, window_bounds
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.stale_days import check_repeated
from tailwatch.market.quality.summary import describe
from tailwatch.portfolio.portfolio import Holdings, Portfolio

# Each is a float32 held in memory: 4 GB in all.
MAX_SIMULATED_RETURNS = 1_000_000_000
MAX_STOPS_SHOWN = 3


class Detail(IntEnum):
    """How much is stored beside the figures, which are the same at every level."""

    FIGURES = 0
    CORRELATIONS = 1
    FULL = 2


@dataclass(frozen=True, order=True)
class ForecastKey:
    as_of: date
    portfolio: str
    model: str


@dataclass(frozen=True, eq=False)
class Plan:
    key: ForecastKey
    recipe: Recipe
    positions: Holdings
    windows: tuple[Window, ...]
    findings: tuple[Finding, ...]
    detail: Detail
    fingerprint: str


class BadPrices(InputError):
    """Findings that stop a forecast."""

    def __init__(self, findings: Sequence[Finding]) -> None:
        super().__init__(findings)
        self.findings = tuple(findings)

    def __str__(self) -> str:
        stops = [finding for finding in self.findings if finding.action == "stop"]
        return "\n".join(describe(stops, MAX_STOPS_SHOWN))


@dataclass(frozen=True)
class Failure:
    """A forecast that could not be made."""

    key: ForecastKey
    message: str
    bad_input: bool
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, key: ForecastKey, error: BaseException) -> "Failure":
        if isinstance(error, InputError):
            return cls(key, str(error), True, error.findings if isinstance(error, BadPrices) else ())
        return cls(key, f"{type(error).__name__}: {error}", False)


def plan_forecast(
    portfolio: Portfolio,
    recipe: Recipe,
    as_of: date,
    detail: Detail = Detail.FULL,
    found: Iterable[Finding] = (),
) -> Plan:
    """Cut and check the windows for one of the book's days. Nothing dated after it is looked at.

    `found` are the caller's own findings, which count like the others.
    """
    statement = portfolio.statement_on(as_of)
    _check_size(len(statement.assets), recipe)
    needed = recipe.model.fewest_returns
    findings = list(found)
    short: dict[str, int] = {}
    spans = []
    for series in portfolio.series_of(statement):
        first, last = window_bounds(series, as_of, recipe.model.window)
        spans.append((series, first, last))
        if last - first < needed:
            short[series.asset] = max(last - first, 0)
        if last >= 0:
            findings += portfolio.market.findings(series, series.dates[first].item(), as_of)
    findings += check_repeated([series.reviewed for series, _, _ in spans], as_of, portfolio.market.quality)
    if any(finding.action == "stop" for finding in findings):
        raise BadPrices(findings)
    if short:
        raise too_short(short, as_of, needed)
    windows = tuple(cut_window(*span, recipe, portfolio.market) for span in spans)
    positions = portfolio.positions(statement, np.array([window.last_price for window in windows]), as_of)
    fingerprint = digest(
        recipe.settings_hash,
        [(window.fit_id, window.weekdays) for window in windows],
        positions.weights.tobytes(),
        positions.prices.tobytes(),
        (as_of, positions.value, positions.currency),
    )
    key = ForecastKey(as_of, portfolio.name, recipe.name)
    return Plan(key, recipe, positions, windows, tuple(findings), detail, fingerprint)


def plan_day(
    portfolios: Iterable[Portfolio],
    recipes: Sequence[Recipe],
    wanted: date | None,
    detail: Detail = Detail.FULL,
) -> list[Plan | Failure]:
    """Every portfolio under every model, on `wanted` or else on its last day. One's fault spares the rest."""
    planned: list[Plan | Failure] = []
    for portfolio in portfolios:
        for recipe in recipes:
            day = wanted or date.today()
            try:
                day = portfolio.day_for(wanted)
                planned.append(plan_forecast(portfolio, recipe, day, detail))
            except InputError as error:
                planned.append(Failure.of(ForecastKey(day, portfolio.name, recipe.name), error))
    return planned


def _check_size(assets: int, recipe: Recipe) -> None:
    paths, horizons = recipe.simulation.paths, len(recipe.simulation.horizons)
    if assets * paths * horizons > MAX_SIMULATED_RETURNS:
        raise InputError(
            f"{assets:,} assets x {paths:,} paths x {horizons} horizons exceed the limit of "
            f"{MAX_SIMULATED_RETURNS:,} simulated returns. Use fewer paths or horizons."
        )
