"""The questions that need no server and store nothing, for the commands and Python alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from tailwatch.analysis.hedge import find_hedges
from tailwatch.analysis.inputs import chosen
from tailwatch.analysis.what_if import try_trades
from tailwatch.api import RiskResult, estimate_day
from tailwatch.application.opening import open_project
from tailwatch.application.recipes import chosen_recipes
from tailwatch.config.model import Simulation
from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.errors import InputError
from tailwatch.forecast.recipe import Recipe
from tailwatch.monitoring.traded_limits import limits_after
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.trades import Trade
from tailwatch.risk.blas import single_threaded_blas


@dataclass(frozen=True, eq=False)
class WhatIf:
    risk: pd.DataFrame  # a row for each portfolio, horizon and confidence
    trades: pd.DataFrame  # for each name
    limits: pd.DataFrame  # for each limit
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Hedges:
    trades: pd.DataFrame
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Question:
    """Left out: every portfolio, the first model, each portfolio's last day, and the settings' levels."""

    portfolio: str | None = None
    model: str | None = None
    as_of: date | None = None
    horizons: Sequence[float] | None = None
    confidence: Sequence[float] | None = None
    offline: bool = False

    def simulation(self, settings: Settings) -> Simulation:
        given = {"horizons": self.horizons, "confidence": self.confidence}
        return validate(Simulation, settings.simulation.model_dump() | {k: v for k, v in given.items() if v})

    def subjects(self, settings: Settings) -> tuple[list[tuple[Portfolio, date]], Recipe]:
        recipe = chosen_recipes(settings, self.model)[0]
        names = chosen("portfolio", {name: name for name in settings.portfolios}, self.portfolio)
        opened = open_project(settings, self.as_of, self.offline)
        return [(one, one.day_for(self.as_of)) for one in opened if one.name in names], recipe


def estimate(settings: Settings, question: Question) -> RiskResult:
    if question.portfolio is None and len(settings.portfolios) > 1:
        raise InputError(f"Choose a portfolio: {', '.join(settings.portfolios)}.")
    ((portfolio, day),), recipe = question.subjects(settings)
    return estimate_day(portfolio, recipe, day)


def what_if(settings: Settings, trades: Sequence[Trade], question: Question) -> WhatIf:
    asked = question.simulation(settings).levels
    subjects, recipe = question.subjects(settings)
    units = {portfolio.statement_on(day).unit for portfolio, day in subjects}
    if len(units) > 1 and any(trade.unit == "own" for trade in trades):
        raise InputError(
            "Some portfolios are stated in weights and some in quantities, so a number cannot mean one trade "
            f"in all. Choose one with --portfolio: {', '.join(settings.portfolios)}."
        )
    risk, listed, limits, notes = [], [], [], []
    with single_threaded_blas():
        for portfolio, day in subjects:
            limited = set(settings.levels_of(portfolio.name)) if portfolio.name in settings.limits else set()
            traded = try_trades(portfolio, recipe, day, trades, tuple(sorted({*asked, *limited})))
            levels = zip(traded.risk["horizon_days"], traded.risk["confidence"], strict=True)
            risk.append(traded.risk[[level in asked for level in levels]])
            listed.append(traded.trades)
            limits.append(limits_after(settings, traded))
            notes += _about(portfolio, traded.trial.notes)
    frames = [pd.concat(parts, ignore_index=True) for parts in (risk, listed, limits)]
    return WhatIf(frames[0], frames[1], frames[2], tuple(notes))


def hedge(settings: Settings, names: Sequence[str], question: Question) -> Hedges:
    """At the shortest horizon and the highest confidence of those asked for."""
    simulation, found, notes = question.simulation(settings), [], []
    subjects, recipe = question.subjects(settings)
    with single_threaded_blas():
        for portfolio, day in subjects:
            rows, own = find_hedges(
                portfolio, recipe, day, names, simulation.horizons[0], simulation.confidence[-1]
            )
            found.append(rows)
            notes += _about(portfolio, own)
    return Hedges(pd.concat(found, ignore_index=True), tuple(notes))


def _about(portfolio: Portfolio, notes: Sequence[str]) -> list[str]:
    lead = f"Note on {portfolio.name}: "
    return [note if note.startswith("Warning: ") else lead + note for note in dict.fromkeys(notes)]
