"""Structured notes, each to its own maturity on the same simulated paths."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.inputs import check_span, heed, require_prices
from tailwatch.config.model import MAX_HORIZON_DAYS
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.structured_notes import NoteTerms
from tailwatch.errors import InputError
from tailwatch.forecast.caveats import notes_on_fits
from tailwatch.forecast.fit_cache import FitCache
from tailwatch.forecast.pipeline import horizon_steps, path_model, simulator_for
from tailwatch.forecast.plan import Detail, Plan, plan_forecast
from tailwatch.forecast.recipe import Recipe
from tailwatch.forecast.rows import Tables
from tailwatch.instruments.structured_note import (
    BASKETS,
    Barrier,
    Digital,
    Note,
    Participation,
    Payoffs,
    Range,
    book_payoffs,
    note_payoffs,
    note_risk,
)
from tailwatch.market.calendars import portfolio_weekdays, years_before
from tailwatch.market.data import MarketData
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.paths import Seed, block_count

logger = logging.getLogger(__name__)

DAYS_A_YEAR = 365


@dataclass(frozen=True, eq=False)
class LiveNote:
    name: str
    terms: NoteTerms
    note: Note
    maturity: date
    days_left: int
    levels: Vector  # each underlying's last close over its initial fixing
    barrier_hit: bool


def notes_study(
    market: Market, declared: Mapping[str, NoteTerms], recipe: Recipe, wanted: date | None
) -> Tables:
    if not declared:
        raise InputError(
            "The settings declare no note. Add a [notes.NAME] table; docs/notes.md has examples."
        )
    # A payoff follows each underlying's own price, whatever its currency.
    market = Market(
        MarketData(replace(item, currency=None) for item in market.data), market.quality, market.factors
    )
    as_of = _book_of(market, declared).day_for(wanted)
    running = {name: terms for name, terms in declared.items() if _is_running(name, terms, as_of)}
    if not running:
        raise InputError(f"No note is running on {as_of}. Choose another --as-of.")
    portfolio = _book_of(market, running)
    notes = [_live(name, terms, portfolio, as_of) for name, terms in running.items()]
    horizons = tuple(sorted({note.days_left for note in notes}))
    recipe = replace(recipe, simulation=recipe.simulation.model_copy(update={"horizons": horizons}))
    plan = plan_forecast(portfolio, recipe, as_of, Detail.FIGURES)
    heed(plan.findings)

    payoffs = _simulate(plan, notes)
    notionals = [note.terms.notional for note in notes]
    whole = {"note": None, "notional": sum(notionals), "maturity": max(note.maturity for note in notes)}
    facts = [*map(_facts, notes), whole | {"days_left": horizons[-1], "barrier_hit": None}]
    rows = [
        {"as_of": as_of, "model": recipe.name} | fact | vars(note_risk(paid, confidence))
        for fact, paid in zip(facts, [*payoffs, book_payoffs(payoffs, notionals)], strict=True)
        for confidence in recipe.simulation.confidence
    ]
    return {"note_risk": pd.DataFrame(rows).astype({"barrier_hit": "boolean"})}


def _facts(note: LiveNote) -> dict[str, Any]:
    return {
        "note": note.name,
        "notional": note.terms.notional,
        "maturity": note.maturity,
        "days_left": note.days_left,
        "barrier_hit": note.barrier_hit if note.terms.barrier else None,
    }


def _book_of(market: Market, notes: Mapping[str, NoteTerms]) -> Portfolio:
    assets = {asset for terms in notes.values() for asset in terms.underlyings}
    return Portfolio("notes", PortfolioSettings(weights=dict.fromkeys(assets, 1 / len(assets))), market)


def _life(terms: NoteTerms, as_of: date) -> tuple[date, date]:
    start = terms.start or as_of
    return start, terms.maturity or start + timedelta(round((terms.years or 0) * DAYS_A_YEAR))


def _is_running(name: str, terms: NoteTerms, as_of: date) -> bool:
    start, maturity = _life(terms, as_of)
    if not (running := start <= as_of < maturity):
        logger.warning(
            "Note %s is left out: it runs from %s to %s, and as_of is %s.", name, start, maturity, as_of
        )
    return running


def _live(name: str, terms: NoteTerms, portfolio: Portfolio, as_of: date) -> LiveNote:
    start, maturity = _life(terms, as_of)
    note = _payoff_of(terms, terms.years or (maturity - start).days / DAYS_A_YEAR)
    series = [portfolio.market.series(asset) for asset in terms.underlyings]
    stated = terms.barrier.hit if terms.barrier else False
    require_prices(series, as_of if terms.fixings and stated is not None else start)
    check_span(portfolio.market, series, start, as_of, harmless=("pegged", "zero_returns", "mostly_zero"))
    days = portfolio.days[(portfolio.days > np.datetime64(start)) & (portfolio.days < np.datetime64(as_of))]
    closes = np.concatenate([[np.datetime64(start)], days, [np.datetime64(as_of)]])
    values = np.array([one.value_on(closes) for one in series])
    fixings = values[:, 0]
    if terms.fixings:
        # Values are scaled forward across declared splits, so a fixing must be in the shares of its own day.
        splits = [one.shares_on(start) for one in series]
        fixings = np.array([terms.fixings[asset] for asset in terms.underlyings]) * splits
    levels = values / fixings[:, None]
    if note.barrier and stated is None:
        stated = bool(note.barrier.is_touched(BASKETS[terms.basket](levels, axis=0)).any())
    return LiveNote(
        name, terms, note, maturity, _days_left(name, portfolio, as_of, maturity), levels[:, -1], bool(stated)
    )


def _payoff_of(terms: NoteTerms, years: float) -> Note:
    floating: Participation | Digital | Range
    strike = terms.strike or 1.0
    if terms.payoff == "range":
        floating = Range(terms.payout or 0, terms.low or 0, terms.high or 0, terms.floor)
    elif terms.payoff == "digital":
        floating = Digital(
            terms.payout or 0, "bear" if terms.direction == "down" else "bull", strike, terms.floor
        )
    else:
        cap = math.inf if terms.cap is None else terms.cap
        floating = Participation(terms.payoff, strike, terms.participation or 1.0, terms.floor, cap)
    given = terms.barrier
    barrier = (
        Barrier(given.knock, "up" if given.level > 1 else "down", given.level, given.rebate)
        if given
        else None
    )
    return Note(terms.coupon, years, floating, barrier, terms.basket)


def _days_left(name: str, portfolio: Portfolio, as_of: date, maturity: date) -> int:
    """The trading weekdays up to maturity, less the share that holidays took over the last three years."""
    series = portfolio.series_of(portfolio.statement_on(as_of))
    require_prices(series, as_of)
    weekdays = portfolio_weekdays(
        [int(one.weekdays[one.dates <= np.datetime64(as_of)][-1]) for one in series]
    )
    week = [weekdays >> weekday & 1 for weekday in range(7)]
    past = portfolio.days[
        (portfolio.days > np.datetime64(years_before(as_of, 3))) & (portfolio.days <= np.datetime64(as_of))
    ]
    open_share = min(len(past) / max(int(np.busday_count(past[0], past[-1] + 1, week)), 1), 1)
    days = max(
        round(open_share * int(np.busday_count(as_of + timedelta(1), maturity + timedelta(1), week))), 1
    )
    if days > MAX_HORIZON_DAYS:
        raise InputError(f"Note {name} has {days:,} trading days left; the limit is {MAX_HORIZON_DAYS:,}.")
    return days


def _simulate(plan: Plan, notes: list[LiveNote]) -> list[Payoffs]:
    """One block of paths at a time, since a barrier needs every day of every path."""
    marginals, copula = FitCache().of(plan)
    for remark in notes_on_fits(plan, marginals, copula):
        logger.info("Note: %s", remark)
    simulator, simulation = simulator_for(plan, path_model(plan, marginals, copula)), plan.recipe.simulation
    steps = dict(zip(simulation.horizons, horizon_steps(plan), strict=True))
    every_step, seed = range(1, max(steps.values()) + 1), Seed(simulation.seed, plan.key.as_of.toordinal())
    blocks: list[list[Payoffs]] = [[] for _ in notes]
    for block in range(block_count(simulation.paths)):
        summed = simulator.simulate(every_step, simulation.paths, seed, range(block, block + 1)).log_returns
        for note, paid in zip(notes, blocks, strict=True):
            columns = [plan.positions.assets.index(asset) for asset in note.terms.underlyings]
            # Without a barrier, only the last day matters.
            days = slice(0 if note.note.barrier else steps[note.days_left] - 1, steps[note.days_left])
            daily = np.diff(summed[days, columns].astype(float), axis=0, prepend=0)
            paid.append(note_payoffs(note.note, daily, note.levels, note.barrier_hit))
    return [Payoffs.join(paid) for paid in blocks]
