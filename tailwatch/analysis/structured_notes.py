"""This module works out what structured notes pay at maturity, and simulates the risk of that payoff."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.inputs import stop_or_warn
from tailwatch.config.model import MAX_HORIZON_DAYS
from tailwatch.config.structured_notes import NoteTerms
from tailwatch.diagnostics import log, warning
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.forecast.diagnosis import diagnose_fit
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.results import Rows
from tailwatch.forecast.sample import take_sample
from tailwatch.market.calendars import week_mask, years_before
from tailwatch.market.market import Market
from tailwatch.risk.arrays import Flags, Matrix, Vector
from tailwatch.risk.simulation.measures import LossTail, summarise_sorted_returns

_BASKETS: dict[str, Callable[..., Vector]] = {"worst": np.min, "best": np.max, "average": np.mean}


def underlyings_of(terms: NoteTerms) -> tuple[RiskFactor, ...]:
    """Return the risk factors of a note's underlyings: their prices as quoted, in their own currencies."""
    return tuple(map(RiskFactor, terms.underlyings))


@dataclass(frozen=True, eq=False)
class StructuredNote:
    """A StructuredNote is a note's terms with its initial fixings. It pays a fixed and a floating part."""

    terms: NoteTerms
    years: float  # the whole term from issue, so a running note's return includes the coupon already earned
    fixings: dict[RiskFactor, float]  # initial prices, adjusted for splits to today's shares

    def level(self, scenarios: Scenarios) -> Vector:
        """Return the basket's level in each scenario, as a fraction of the initial fixing."""
        levels = [scenarios.level(factor) / self.fixings[factor] for factor in underlyings_of(self.terms)]
        return _BASKETS[self.terms.basket](levels, axis=0)

    def touches_barrier(self, level: Vector) -> Flags:
        """Return whether each of the basket's levels is at or beyond the note's barrier, if it has one."""
        if (barrier := self.terms.barrier) is None:
            return np.zeros(level.shape, dtype=bool)
        return level >= barrier.level if barrier.level > 1 else level <= barrier.level

    def floating_part(self, level: Vector, touched: Flags) -> Vector:
        """Return the floating payout (scenarios,) at the final `level`, as a fraction of the notional.

        `touched` says which scenarios reached the barrier. Where that leaves the part switched off, it pays
        the rebate, or the floor if that is higher.
        """
        terms, strike = self.terms, self.terms.strike or 1.0
        if terms.payoff in ("bull", "bear"):
            gain = level - strike if terms.payoff == "bull" else strike - level
            paid = np.clip((terms.participation or 1.0) * gain, terms.floor, terms.cap)
        elif terms.payoff == "digital":
            wins = level <= strike if terms.direction == "down" else level >= strike
            paid = np.where(wins, terms.payout or 0, terms.floor)
        else:
            inside = (level >= (terms.low or 0)) & (level <= (terms.high or 0))
            paid = np.where(inside, terms.payout or 0, terms.floor)
        if terms.barrier is None:
            return paid
        return np.where(
            touched == (terms.barrier.knock == "in"), paid, max(terms.barrier.rebate, terms.floor)
        )

    @property
    def fixed_part(self) -> float:
        """Return the coupon over the note's whole term, as a fraction of the notional."""
        return self.terms.coupon * self.years


DAYS_A_YEAR = 365


@dataclass(frozen=True, eq=False)
class NoteRisk(Rows):
    """NoteRisk has the risk to maturity of each structured note, and of all together, at each confidence."""

    note_risk: pd.DataFrame


@dataclass(frozen=True, eq=False)
class RunningNote:
    """A RunningNote is a structured note that has started and has not matured, with its state today."""

    name: str
    note: StructuredNote
    maturity: date
    days_left: int  # trading days
    barrier_hit: bool


def risk_of_notes(
    market: Market, declared: Mapping[str, NoteTerms], spec: ModelSpec, wanted: date | None
) -> NoteRisk:
    """Return each running note's expected return, VaR and ES at maturity, as fractions of its notional.

    The day is `wanted`, or else the last one with prices. Rows with no note are for all the notes together,
    weighted by notional.
    """
    if not declared:
        raise InputError(
            "The settings declare no note. Add a [notes.NAME] table; docs/reference/notes.md has examples."
        )
    as_of = _history_of(market, declared).day_for(wanted)
    running = {name: terms for name, terms in declared.items() if _is_running(name, terms, as_of)}
    if not running:
        raise InputError(f"No note is running on {as_of}. Choose another --as-of.")
    history = _history_of(market, running)
    today = Scenarios(as_of, history.levels_on(as_of))
    notes = [_running_note(name, terms, history, today) for name, terms in running.items()]
    sample = take_sample(history, spec, as_of)
    stop_or_warn(sample.findings)
    fitted = FitCache().fit(sample)
    log(*diagnose_fit(fitted))
    days_left = max(each.days_left for each in notes)
    returns, only_floor = simulate_payoffs(notes, today, fitted.monte_carlo([days_left]))

    described = [_note_columns(each) for each in notes]
    notionals = [columns["notional"] for columns in described]
    whole = {"note": None, "notional": sum(notionals), "maturity": max(each.maturity for each in notes)}
    described.append(whole | {"days_left": days_left, "barrier_hit": None})
    returns = np.vstack([returns, np.average(returns, axis=0, weights=notionals)])
    only_floor = np.vstack([only_floor, only_floor.all(axis=0)])
    confidences = spec.simulation.confidence
    risk, moments, _ = summarise_sorted_returns(
        np.sort(returns), [LossTail.of(c, returns.shape[1]) for c in confidences]
    )
    rows = [
        {"as_of": as_of, "model": spec.name, **columns, "confidence": confidence}
        | {"expected_return": moments[row, 0], "var": risk[row, 0, column], "es": risk[row, 1, column]}
        # A coupon that just offsets a negative floor must not count as a loss through rounding.
        | {"chance_of_loss": np.mean(returns[row] < -1e-12), "chance_of_floor": only_floor[row].mean()}
        for row, columns in enumerate(described)
        for column, confidence in enumerate(confidences)
    ]
    return NoteRisk(pd.DataFrame(rows).astype({"barrier_hit": "boolean"}))


def simulate_payoffs(
    notes: Sequence[RunningNote], today: Scenarios, monte_carlo: MonteCarlo
) -> tuple[Matrix, Flags]:
    """Return each note's return on its notional at maturity, and whether it pays only its floor.

    Both are (notes, paths). The floor concerns the floating part, on top of which the coupon is paid.
    """
    # Only a barrier needs every day.
    needed = (range(1 if n.note.terms.barrier else n.days_left, n.days_left + 1) for n in notes)
    days = np.unique(np.concatenate(list(needed)))
    final = np.empty((len(notes), monte_carlo.paths))
    touched = np.array([[each.barrier_hit] for each in notes]).repeat(monte_carlo.paths, axis=1)
    for some_days, paths, moves in monte_carlo.walk(days.tolist(), monte_carlo.paths):
        for row, each in enumerate(notes):
            if alive := int((days[some_days] <= each.days_left).sum()):
                levels = each.note.level(replace(today, moves=moves)).reshape(len(days[some_days]), -1)
                touched[row, paths] |= each.note.touches_barrier(levels[:alive]).any(axis=0)
                final[row, paths] = levels[alive - 1]
    floating = np.array(
        [n.note.floating_part(*state) for n, *state in zip(notes, final, touched, strict=True)]
    )
    fixed, floors = np.array([(n.note.fixed_part, n.note.terms.floor) for n in notes]).T[:, :, None]
    return fixed + floating, floating <= floors


def _note_columns(each: RunningNote) -> dict[str, Any]:
    terms = each.note.terms
    life = {"maturity": each.maturity, "days_left": each.days_left}
    return {
        "note": each.name,
        "notional": terms.notional,
        **life,
        "barrier_hit": terms.barrier and each.barrier_hit,
    }


def _history_of(market: Market, notes: Mapping[str, NoteTerms]) -> History:
    return History(market, (factor for terms in notes.values() for factor in underlyings_of(terms)))


def _start_and_maturity(terms: NoteTerms, as_of: date) -> tuple[date, date]:
    start = terms.start or as_of
    return start, terms.maturity or start + timedelta(round((terms.years or 0) * DAYS_A_YEAR))


def _is_running(name: str, terms: NoteTerms, as_of: date) -> bool:
    """Return whether a note has started and not matured on `as_of`, and log a warning if it is not so."""
    start, maturity = _start_and_maturity(terms, as_of)
    if not (running := start <= as_of < maturity):
        message = f"Note {name} is left out: it runs from {start} to {maturity}, and as_of is {as_of}."
        log(warning("note_not_running", message))
    return running


def _running_note(name: str, terms: NoteTerms, all_notes_history: History, today: Scenarios) -> RunningNote:
    """Return a note with its fixings, the days that it has left, and whether it has hit its barrier."""
    as_of, history = today.as_of, History(all_notes_history.market, underlyings_of(terms))
    (start, maturity), hit = _start_and_maturity(terms, as_of), terms.barrier.hit if terms.barrier else False
    history.require_prices(as_of if terms.fixings and hit is not None else start)
    stop_or_warn(history.findings(start, as_of), harmless=("pegged", "zero_returns", "mostly_zero"))
    # Each close since the start, as a move from today's: in today's shares, whatever was split.
    between = history.days[(history.days > np.datetime64(start)) & (history.days < np.datetime64(as_of))]
    closes = np.concatenate([[np.datetime64(start)], between, [np.datetime64(as_of)]])
    past = replace(today, moves=history.moves(closes[-1:], closes))
    fixings = {
        factor: terms.fixings[factor.name] * series.shares_on(start) / series.shares_on(as_of)
        if terms.fixings
        else past.level(factor)[0]
        for factor, series in history.series.items()
    }
    note = StructuredNote(terms, terms.years or (maturity - start).days / DAYS_A_YEAR, fixings)
    observed = note.level(past if hit is None else today)
    touched = bool(hit or note.touches_barrier(observed).any())
    return RunningNote(name, note, maturity, _days_left(name, all_notes_history, as_of, maturity), touched)


def _days_left(name: str, history: History, as_of: date, maturity: date) -> int:
    """Estimate the trading days to maturity, with holidays as frequent as over the last three years."""
    week, days = week_mask(history.weekdays_on(as_of)), history.days
    past = days[(days > np.datetime64(years_before(as_of, 3))) & (days <= np.datetime64(as_of))]
    open_share = min(len(past) / max(int(np.busday_count(past[0], past[-1] + 1, week)), 1), 1)
    left = max(
        round(open_share * int(np.busday_count(as_of + timedelta(1), maturity + timedelta(1), week))), 1
    )
    if left > MAX_HORIZON_DAYS:
        raise InputError(f"Note {name} has {left:,} trading days left; the limit is {MAX_HORIZON_DAYS:,}.")
    return left
