"""Reverse stress on an asset or a portfolio: the factor move that brings a given chance of a loss."""

from dataclasses import dataclass
from datetime import date
from functools import reduce
from typing import Literal

import numpy as np
import pandas as pd

from tailwatch.analysis.inputs import stop_or_warn
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.forecast.results import Rows
from tailwatch.market.calendars import Dates, next_day, years_before
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings, factors_of
from tailwatch.portfolio.revalue import revalue_together
from tailwatch.risk.arrays import Flags, Vector
from tailwatch.risk.stress.response import ResponseShape, StudentNoise
from tailwatch.risk.stress.reverse import (
    BREACH_PROBABILITIES,
    ReverseStress,
    estimation_intervals,
    reverse_stress,
)
from tailwatch.wording import level

Frequency = Literal["daily", "weekly", "monthly"]

DEFAULT_YEARS = 5
MAX_STEPS = 1_000_000
CURVE_POINTS, TRACE_POINTS = 81, 60


@dataclass(frozen=True)
class ReverseStressRequest:
    factor: str
    frequency: Frequency = "weekly"
    first: date | None = None
    confidence: float = 0.95
    loss: float | None = None  # instead of the VaR: a fraction of value, or from 1 up an amount of money
    probabilities: tuple[float, ...] = BREACH_PROBABILITIES
    response: ResponseShape = "loess"
    noise: str = "fitted"  # or "none", or "DF,SCALE"
    steps: int = 5000


@dataclass(frozen=True, eq=False)
class BreakingMoves(Rows):
    reverse_stress_fits: pd.DataFrame
    reverse_stress: pd.DataFrame
    reverse_stress_curves: pd.DataFrame
    reverse_stress_traces: pd.DataFrame


def find_breaking_moves(
    market: Market, kind: str, name: str, held: Holdings, question: ReverseStressRequest, seed: int
) -> BreakingMoves:
    """Every past period befalls `held`, which is the asset or the portfolio, by `kind`, of that name."""
    if not 0.5 <= question.confidence < 1:
        raise InputError("The confidence is a fraction from 0.5 to below 1: write 95% as 0.95.")
    if question.steps > MAX_STEPS:
        raise InputError(f"Use at most {MAX_STEPS:,} steps.")
    as_of, regressor = held.today.as_of, RiskFactor(question.factor)
    history = History(market, {regressor, *factors_of(held.positions)})
    history.require_prices(as_of)
    closes, adjacent = _period_ends(history, question, as_of)
    harmless = () if question.frequency == "daily" else ("not_daily", "late")
    stop_or_warn(history.findings(closes[0].item(), as_of), harmless)

    earned = revalue_together([held], history.moves(closes[:-1], closes[1:], aged=False))[0, adjacent]
    if earned.min() <= -1:
        raise InputError(f"At these weights {name} lost all its value in one period. Raise its `value`.")
    response, moves = np.log1p(earned), np.diff(np.log(history.series[regressor].value_on(closes)))[adjacent]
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
    tables = (
        _fit_row(result, closes, notes),
        _scenario_rows(result, response, moves, seed),
        _curve_rows(result),
        _trace_rows(result),
    )
    key = {"as_of": as_of, "subject_kind": kind, "subject": name, "factor": question.factor}
    key |= {"frequency": question.frequency, "against": against}
    return BreakingMoves(*(pd.DataFrame(key | dict(rows.items())) for rows in tables))


def _period_ends(history: History, question: ReverseStressRequest, as_of: date) -> tuple[Dates, Flags]:
    """The last date in each whole period on which all have a price, and which follow their period before."""
    shared = reduce(
        np.intersect1d, (one.dates[one.dates <= np.datetime64(as_of)] for one in history.series.values())
    )
    if question.frequency == "daily":
        periods = np.arange(len(shared))
    else:
        following = np.datetime64(next_day(as_of, history.weekdays_on(as_of)))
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


def _threshold(question: ReverseStressRequest, response: Vector, value: float | None) -> tuple[str, float]:
    """What to call the loss, and its log return."""
    if question.loss is None:
        return f"{level(question.confidence)} VaR", float(np.quantile(response, 1 - question.confidence))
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
        "noise_ks_p": np.nan if result.noise_p_value is None else result.noise_p_value,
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
