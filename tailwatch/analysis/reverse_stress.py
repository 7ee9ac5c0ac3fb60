"""This module runs reverse stress tests, which find the move of a factor that gives a chance of a loss."""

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
    """A ReverseStressRequest holds the options of a reverse stress test.

    `factor` is the price series to move, and `first` the start of the history. The loss is the historical VaR
    at `confidence`, unless `loss` is given. A move is sought for each of the `probabilities` of exceeding it.
    """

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
class ReverseStressTables(Rows):
    """ReverseStressTables hold one reverse stress test: its fit, moves, response curve and search."""

    reverse_stress_fits: pd.DataFrame
    reverse_stress: pd.DataFrame
    reverse_stress_curves: pd.DataFrame
    reverse_stress_traces: pd.DataFrame


def find_breaking_moves(
    market: Market, kind: str, name: str, held: Holdings, request: ReverseStressRequest, seed: int
) -> ReverseStressTables:
    """Return the moves of the request's factor at which `held` has each chance of exceeding the loss.

    The response to the factor is estimated by revaluing `held` under the moves of each past day, week or
    month. `kind` and `name` say in the rows which asset or portfolio it is.
    """
    if not 0.5 <= request.confidence < 1:
        raise InputError("The confidence is a fraction from 0.5 to below 1: write 95% as 0.95.")
    if request.steps > MAX_STEPS:
        raise InputError(f"Use at most {MAX_STEPS:,} steps.")
    as_of, regressor = held.today.as_of, RiskFactor(request.factor)
    history = History(market, {regressor, *factors_of(held.positions)})
    history.require_prices(as_of)
    closes, adjacent = _period_ends(history, request, as_of)
    harmless = () if request.frequency == "daily" else ("not_daily", "late")
    stop_or_warn(history.findings(closes[0].item(), as_of), harmless)

    earned = revalue_together([held], history.moves(closes[:-1], closes[1:], aged=False))[0, adjacent]
    if earned.min() <= -1:
        raise InputError(f"At these weights {name} lost all its value in one period. Raise its `value`.")
    response, moves = np.log1p(earned), np.diff(np.log(history.series[regressor].value_on(closes)))[adjacent]
    against, threshold = _threshold(request, response, held.value)
    result = reverse_stress(
        response,
        moves,
        threshold,
        sorted(set(request.probabilities)),
        shape=request.response,
        noise=_noise(request.noise),
        steps=request.steps,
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
    key = {"as_of": as_of, "subject_kind": kind, "subject": name, "factor": request.factor}
    key |= {"frequency": request.frequency, "against": against}
    return ReverseStressTables(*(pd.DataFrame(key | dict(rows.items())) for rows in tables))


def _period_ends(history: History, request: ReverseStressRequest, as_of: date) -> tuple[Dates, Flags]:
    """Return each whole period's last date on which all series have a price, and flags for the returns.

    There is one flag fewer than dates. It is true where two consecutive dates lie in adjacent periods.
    """
    shared = reduce(
        np.intersect1d, (one.dates[one.dates <= np.datetime64(as_of)] for one in history.series.values())
    )
    if request.frequency == "daily":
        periods = np.arange(len(shared))
    else:
        following = np.datetime64(next_day(as_of, history.weekdays_on(as_of)))
        periods = pd.PeriodIndex(np.append(shared, following), freq=request.frequency[0].upper()).asi8
        ends = periods[:-1] != periods[1:]
        shared, periods = shared[ends], periods[:-1][ends]
    first = np.datetime64(request.first or years_before(as_of, DEFAULT_YEARS))
    start = max(int(np.searchsorted(shared, first, side="right")) - 1, 0)
    adjacent = np.diff(periods[start:]) == 1
    if not adjacent.any():
        raise InputError(
            f"There is no whole period of prices from {first} to {as_of}. Choose an earlier --from."
        )
    return shared[start:], adjacent


def _threshold(request: ReverseStressRequest, response: Vector, value: float | None) -> tuple[str, float]:
    """Return a label for the loss that is tested, such as "95% VaR", and that loss as a log return."""
    if request.loss is None:
        return f"{level(request.confidence)} VaR", float(np.quantile(response, 1 - request.confidence))
    fraction = request.loss / value if value and request.loss >= 1 else request.loss
    if not 0 < fraction < 1:
        raise InputError(
            "Give --loss as a fraction such as 0.05, or as an amount below the portfolio's value."
        )
    return f"loss of {fraction * 100:.6g}%", float(np.log1p(-fraction))


def _noise(text: str) -> StudentNoise | Literal["fitted", "none"]:
    """Parse the option for the noise around the response: "fitted", "none", or a Student t's "DF,SCALE"."""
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
