"""This module values a portfolio under given moves, with the other risk factors held or following a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.inputs import checked_holdings, warnings_among
from tailwatch.analysis.shocked_factors import ShockedFactors, shock_factors
from tailwatch.config.scenarios import Move
from tailwatch.diagnostics import Diagnostic, sentences
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.coverage import covered_sample
from tailwatch.forecast.diagnosis import diagnose_fit
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.models.base import ConditionalMoves, FitCache, FittedModel, family_of
from tailwatch.forecast.results import Rows
from tailwatch.market.calendars import next_day
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue
from tailwatch.risk.simulation.distribution import QUANTILE_LEVELS
from tailwatch.risk.simulation.measures import measure_portfolio
from tailwatch.risk.stress.conditional import moves_by_regression
from tailwatch.wording import some

HELD = "hold"  # the `model` of a shock that uses no model
LOW_MEDIAN_HIGH = (0.05, 0.5, 0.95)
# Draws are held in double precision, all at once.
MAX_DRAWS = 10_000_000

_WHOLE = ("confidence", "expected_return", "median_return", "var", "var_se", "es", "value", "probability")
_PARTS = ("asset", "weight", "expected_return", "contribution")
_RANGE = ("low_return", "high_return")


class NoAnswer(InputError):
    """NoAnswer is the error raised when one model cannot say what a shock would do, though another may."""


@dataclass(frozen=True, eq=False)
class Shock(Rows):
    """A Shock is what given moves would do to a portfolio: a row per confidence, and one per position."""

    stress_shocks: pd.DataFrame
    stress_shock_assets: pd.DataFrame
    diagnostics: Sequence[Diagnostic] = ()


def hold_the_rest(
    portfolio: Portfolio,
    moves: Sequence[Move],
    wanted: date | None,
    levels: Sequence[float],
    model: str = HELD,
    notes: Sequence[str] = (),
) -> Shock:
    """Return the effect of `moves` on a portfolio if no other risk factor moves and no time passes.

    The positions are those of `wanted`, or else of the last day. There is only one outcome, so its loss is
    both the VaR and the ES at every confidence in `levels`. `model` and `notes` go into the rows.
    """
    holdings, warnings = checked_holdings(portfolio, wanted)
    shocked = shock_factors(moves, holdings, portfolio.market, hold=True)
    held, changes = shocked.holdings, np.array(list(shocked.changes.values())).reshape(-1, 1)
    pnl = revalue(held, FactorMoves(tuple(shocked.changes), [changes]))
    returns = pnl.unit_returns(range(len(held.positions)))[:, 0]
    total = float(held.weights @ returns) + 0.0
    whole = {"expected_return": total, "median_return": total, "var": 0.0 - total, "es": 0.0 - total}
    notes = [*notes, *_no_effect_notes(shocked), *_currency_notes(moves, shocked)]
    rows = {"confidence": levels, "var_se": 0.0, "notes": "\n".join(notes) or None} | whole
    return _shock(portfolio, model, moves, held, rows, {"expected_return": returns}, warnings)


def apply_shock(
    portfolio: Portfolio, spec: ModelSpec, moves: Sequence[Move], wanted: date | None, fits: FitCache
) -> Shock:
    """Return the distribution of a portfolio's next-day return, given `moves` in some risk factors.

    The other risk factors are drawn from the model, conditional on those moves. What is moved need not be
    held. NoAnswer is raised if the model cannot be conditioned.
    """
    if not (family := family_of(spec)).can_condition:
        raise NoAnswer(f"Model {spec.name} has no copula to condition on.")
    as_of, market = portfolio.day_for(wanted), portfolio.market
    held_factors = portfolio.history_on(as_of).factors
    not_held = {move.target for move in moves if move.target in market.data.prices}
    not_held -= {*(factor.name for factor in held_factors), *portfolio.holdings_on(as_of).names}
    shocked = shock_factors(moves, portfolio.holdings_on(as_of, not_held), market, hold=False)
    held, changes = shocked.holdings, shocked.changes | shocked.elsewhere
    flat = {factor: change for factor, change in changes.items() if factor.is_flat_curve}
    given = {factor: change for factor, change in changes.items() if factor not in flat}
    if not (given and held_factors):
        why = ["No model is needed, since what is named or what is held has no history. The rest is held."]
        return hold_the_rest(portfolio, moves, as_of, spec.simulation.confidence, spec.name, why)
    history = History(market, {*portfolio.history_on(as_of, not_held).factors, *given})
    followers = family.followers_among(set(history.factors) - set(held_factors))
    sample = covered_sample(held, history, spec, held.findings, followers)
    warnings = [
        *warnings_among(sample.findings),
        *(one for one in held.diagnostics if one.severity == "warning"),
    ]
    fitted = fits.fit(sample)
    answer = _draw_conditional_moves(fitted, given)

    drawn = answer.moves.astype(np.float32)
    rows = {factor: row for row, factor in enumerate(sample.factors)}
    for total in (factor for factor in shocked.elsewhere if factor.kind == "price" and factor.currency):
        if (rate := shocked.foreign.get(total.name)) in rows:  # the two must add up to the converted move
            drawn[rows[RiskFactor(total.name)]] = drawn[rows[total]] - drawn[rows[rate]]
    drawn = np.vstack([drawn, *(np.full_like(drawn[:1], change) for change in flat.values())])
    days = (next_day(as_of, sample.weekdays) - as_of).days
    pnl = revalue(held, FactorMoves((*sample.factors, *flat), [drawn], days, simulated=True))
    risk, short = measure_portfolio(pnl, spec.simulation.confidence), held.weights < 0
    low, median, high = np.array([np.interp(LOW_MEDIAN_HIGH, QUANTILE_LEVELS, q) for q in risk.quantiles]).T
    notes = [*sentences([*diagnose_fit(fitted), *answer.diagnostics]), *_currency_notes(moves, shocked)]
    if answer.beyond_data and set(held_factors) - set(given):
        notes.insert(
            0,
            f"Beyond the data. {answer.beyond_data}. The answer is an extrapolation, in which the rest "
            "follows by a regression over the window; compare it with --hold and with a past scenario.",
        )
    whole = {
        "confidence": spec.simulation.confidence,
        "expected_return": risk.expected_return[0],
        "median_return": median[0],
        "low_return": low[0],
        "high_return": high[0],
        "var": risk.var[0],
        "var_se": risk.var_se[0],
        "es": risk.es[0],
        "probability": answer.probability,
        "beyond_data": bool(answer.beyond_data),
        "notes": "\n".join(notes) or None,
    }
    parts = {
        "expected_return": np.where(short, -1, 1) * risk.expected_return[1:],
        "low_return": np.where(short, -high[1:], low[1:]),
        "high_return": np.where(short, -low[1:], high[1:]),
    }
    return _shock(portfolio, spec.name, moves, held, whole, parts, warnings)


def _shock(
    portfolio: Portfolio,
    model: str,
    moves: Sequence[Move],
    held: Holdings,
    whole: dict[str, Any],
    parts: dict[str, Any],
    diagnostics: Sequence[Diagnostic],
) -> Shock:
    """Return a Shock from the columns for the `whole` portfolio and for its `parts`, the positions."""
    scenario = ", ".join(map(str, moves)) + ("" if "probability" in whole else ", the rest held")
    key = {"as_of": held.today.as_of, "portfolio": portfolio.name, "model": model, "scenario": scenario}
    shocks = pd.DataFrame(key | whole | {"value": held.value or np.nan})
    assets = pd.DataFrame(key | {"asset": held.names, "weight": held.weights} | parts)
    assets["contribution"] = held.weights * parts["expected_return"] + 0.0
    return Shock(
        shocks.reindex(columns=[*key, *_WHOLE, "notes", *_RANGE, "beyond_data"]),
        assets.reindex(columns=[*key, *_PARTS, *_RANGE]),
        diagnostics,
    )


def _no_effect_notes(shocked: ShockedFactors) -> list[str]:
    """Return a note that names the moves which affect nothing that is held, if there are any."""
    if not shocked.idle:
        return []
    note = f"Nothing that is held is valued from {some(move.target for move in shocked.idle)}."
    if any(move.kind in ("curve", "twist", "spread", "vol") for move in shocked.idle):
        note += " A fund that is held at its price moves only with that price."
    return [note]


def _currency_notes(moves: Sequence[Move], shocked: ShockedFactors) -> list[str]:
    """Return a note if both a foreign price and an exchange rate are moved, which is easily misread."""
    foreign = [move.target for move in moves if move.target in shocked.foreign]
    if not (foreign and any(move.kind == "fx" for move in moves)):
        return []
    return [
        f"The move of {some(foreign)} is in the portfolio's currency, and so includes that of the "
        f"exchange rate. For a move in its own, write price:{foreign[0]}."
    ]


def _draw_conditional_moves(fitted: FittedModel, changes: Mapping[RiskFactor, float]) -> ConditionalMoves:
    """Draw the next day's moves of all risk factors, given the simple returns or differences of a few.

    The model answers within the data, and a regression beyond.
    """
    factors, windows = fitted.sample.factors, fitted.sample.windows
    given = {factors.index(f): float(np.log1p(c) if f.in_logs else c) for f, c in sorted(changes.items())}
    answer = fitted.condition(given, min(fitted.sample.spec.simulation.paths, MAX_DRAWS // len(factors)))
    if not answer.beyond_data:
        return answer
    past = fitted.sample.paired([window.returns for window in windows])
    return ConditionalMoves(answer.probability, answer.beyond_data, moves_by_regression(past, given))
