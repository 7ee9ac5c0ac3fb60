"""Reverse stress on an asset or a portfolio: the factor move that brings a given chance of a loss."""

from dataclasses import dataclass
from datetime import date
from functools import reduce
from typing import Literal

import numpy as np
import pandas as pd

from tailwatch.analysis.inputs import check_span, positions_on, require_prices
from tailwatch.errors import InputError
from tailwatch.forecast.rows import Tables
from tailwatch.market.calendars import Dates, next_day, portfolio_weekdays, years_before
from tailwatch.market.returns import ReturnSeries
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.risk.arrays import Flags, Vector
from tailwatch.risk.stress.estimation import estimation_intervals
from tailwatch.risk.stress.response import Shape, StudentNoise
from tailwatch.risk.stress.reverse import BREACH_PROBABILITIES, ReverseStress, reverse_stress

Frequency = Literal["daily", "weekly", "monthly"]

DEFAULT_YEARS = 5
MAX_STEPS = 1_000_000
CURVE_POINTS, TRACE_POINTS = 81, 60


@dataclass(frozen=True)
class Question:
    factor: str
    frequency: Frequency = "weekly"
    first: date | None = None
    confidence: float = 0.95
    loss: float | None = None  # instead of the VaR: a fraction of value, or from 1 up an amount of money
    probabilities: tuple[float, ...] = BREACH_PROBABILITIES
    response: Shape = "loess"
    noise: str = "fitted"  # or "none", or "DF,SCALE"
    steps: int = 5000


def reverse_study(
    portfolio: Portfolio, kind: str, question: Question, wanted: date | None, seed: int
) -> Tables:
    """`book` holds the subject, at the weights of `as_of` in every past period; `kind` says what it is."""
    if not 0.5 <= question.confidence < 1:
        raise InputError("The confidence is a fraction from 0.5 to below 1: write 95% as 0.95.")
    if question.steps > MAX_STEPS:
        raise InputError(f"Use at most {MAX_STEPS:,} steps.")
    as_of = portfolio.day_for(wanted)
    held, series = positions_on(portfolio, as_of)
    factor = portfolio.market.series(question.factor)
    require_prices([factor], as_of)
    closes, adjacent = _period_ends([factor, *series], question, as_of)
    harmless = () if question.frequency == "daily" else ("not_daily", "late")
    check_span(portfolio.market, dict.fromkeys([factor, *series]), closes[0].item(), as_of, harmless)

    values = np.array([one.value_on(closes) for one in series])
    earned = (held.weights @ (values[:, 1:] / values[:, :-1] - 1))[adjacent]
    if earned.min() <= -1:
        raise InputError(
            f"At these weights {portfolio.name} lost all its value in one period. Raise its `value`."
        )
    response, moves = np.log1p(earned), np.diff(np.log(factor.value_on(closes)))[adjacent]
    against, threshold = _threshold(question, response, held.value)
    result = reverse_stress(
        response,
        moves,
        threshold,
        sorted(set(question.probabilities)),
        shape=question.response,
        noise=_noise(question.noise),
        steps=question.steps,
        seed=seed,
    )
    notes = list(result.warnings)
    if not adjacent.all():
        notes.append(f"{(~adjacent).sum()} returns that span a period with no price are left out.")
    tables = {
        "reverse_stress_fits": _fit_row(result, closes, notes),
        "reverse_stress": _scenario_rows(result, response, moves, seed),
        "reverse_stress_curves": _curve_rows(result),
        "reverse_stress_traces": _trace_rows(result),
    }
    key = {"as_of": as_of, "subject_kind": kind, "subject": portfolio.name, "factor": question.factor}
    key |= {"frequency": question.frequency, "against": against}
    return {name: pd.DataFrame(key | dict(rows.items())) for name, rows in tables.items()}


def _period_ends(series: list[ReturnSeries], question: Question, as_of: date) -> tuple[Dates, Flags]:
    """The last date in each whole period on which all have a price, and which follow their period before."""
    shared = reduce(np.intersect1d, (one.dates[one.dates <= np.datetime64(as_of)] for one in series))
    if question.frequency == "daily":
        periods = np.arange(len(shared))
    else:
        weekdays = [int(one.weekdays[one.dates <= np.datetime64(as_of)][-1]) for one in series]
        following = np.datetime64(next_day(as_of, portfolio_weekdays(weekdays)))
        periods = pd.PeriodIndex(np.append(shared, following), freq=question.frequency[0].upper()).asi8
        ends = periods[:-1] != periods[1:]
        shared, periods = shared[ends], periods[:-1][ends]
    first = np.datetime64(question.first or years_before(as_of, DEFAULT_YEARS))
    start = max(int(np.searchsorted(shared, first, side="right")) - 1, 0)
    adjacent = np.diff(periods[start:]) == 1
    if not adjacent.any():
        raise InputError(
            f"There is no whole period of prices from {first} to {as_of}. Choose an earlier --from."
        )
    return shared[start:], adjacent


def _threshold(question: Question, response: Vector, value: float | None) -> tuple[str, float]:
    """What to call the loss, and its log return."""
    if question.loss is None:
        return f"{question.confidence * 100:.10g}% VaR", float(np.quantile(response, 1 - question.confidence))
    fraction = question.loss / value if value and question.loss >= 1 else question.loss
    if not 0 < fraction < 1:
        raise InputError(
            "Give --loss as a fraction such as 0.05, or as an amount below the portfolio's value."
        )
    return f"loss of {fraction * 100:.6g}%", float(np.log1p(-fraction))


def _noise(text: str) -> StudentNoise | Literal["fitted", "none"]:
    if text in ("fitted", "none"):
        return "fitted" if text == "fitted" else "none"
    try:
        df, scale = map(float, text.split(","))
    except ValueError:
        raise InputError(f"The noise is fitted, none, or DF,SCALE such as 3,0.01; not {text!r}.") from None
    return StudentNoise(df, scale)


def _fit_row(result: ReverseStress, closes: Dates, notes: list[str]) -> pd.DataFrame:
    row = {
        "loss": -np.expm1(result.threshold),
        "first_date": closes[0].item(),
        "last_date": closes[-1].item(),
        "n_obs": result.n_obs,
        "n_breaches": result.n_breaches,
        "correlation": result.correlation,
        "lowest_move": np.expm1(result.observed_range[0]),
        "highest_move": np.expm1(result.observed_range[1]),
        "logistic_intercept": result.logistic.intercept,
        "logistic_slope": result.logistic.slope,
        "logistic_loglik": result.logistic.loglik or np.nan,
        "tau": result.tau,
        "response": result.shape,
        "noise_df": result.noise.df if result.noise else np.nan,
        "noise_scale": result.noise.scale if result.noise else np.nan,
        "noise_ks_p": result.noise_check.p_value if result.noise_check else np.nan,
        "notes": "\n".join(notes) or None,
    }
    return pd.DataFrame([row])


def _scenario_rows(result: ReverseStress, response: Vector, moves: Vector, seed: int) -> pd.DataFrame:
    found = np.array([(s.move, s.low, s.high, s.exact_move) for s in result.scenarios], dtype=float)
    ends = np.expm1(np.array(estimation_intervals(response, moves, result, seed=seed), dtype=float))
    return pd.DataFrame(
        {
            "breach_probability": [scenario.breach_probability for scenario in result.scenarios],
            "move": np.expm1(found[:, 0]),
            "move_low": ends[:, 0],
            "move_high": ends[:, 1],
            **dict(zip(("log_move", "joseph_low", "joseph_high", "exact_log_move"), found.T, strict=True)),
            "caveats": [", ".join(scenario.caveats) or None for scenario in result.scenarios],
        }
    )


def _curve_rows(result: ReverseStress) -> pd.DataFrame:
    moves = np.linspace(*result.observed_range, CURVE_POINTS)
    return pd.DataFrame({"log_move": moves, "log_response": result.curve(moves)})


def _trace_rows(result: ReverseStress) -> pd.DataFrame:
    trace, chances = result.trace, [scenario.breach_probability for scenario in result.scenarios]
    steps = np.unique(np.geomspace(1, len(trace.estimates), TRACE_POINTS).round().astype(int)) - 1
    return pd.DataFrame(
        {
            "breach_probability": np.tile(chances, len(steps)),
            "step": steps.repeat(len(chances)),
            "log_move": trace.estimates[steps].ravel(),
            "standard_error": trace.errors[steps].ravel(),
        }
    )
