"""This module replays a past period's market moves on today's positions, as a historical stress test."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.inputs import checked_holdings, warnings_among
from tailwatch.diagnostics import Diagnostic, subjects_of
from tailwatch.errors import InputError
from tailwatch.forecast.coverage import history_back_to
from tailwatch.forecast.results import Rows
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue, revalue_together
from tailwatch.wording import some


@dataclass(frozen=True, eq=False)
class Replay(Rows):
    """A Replay is what a past period's moves would do to a portfolio: in total, and by position."""

    stress_replays: pd.DataFrame
    stress_replay_assets: pd.DataFrame
    diagnostics: Sequence[Diagnostic] = ()


def replay_period(portfolio: Portfolio, first: date, last: date, wanted: date | None) -> Replay:
    """Apply the moves between the closes of `first` and `last` to the positions held on `wanted`.

    By default those are the last day's. No time passes for the instruments, so options do not decay and bonds
    do not accrue. Returns are fractions of the portfolio's value, or of a position's size.
    """
    held, todays_warnings = checked_holdings(portfolio, wanted)
    as_of = held.today.as_of
    if not first < last <= as_of:
        raise InputError(f"--from must be before --to, and --to no later than {as_of}.")
    history = portfolio.history_on(as_of)
    history, notes = history_back_to(history, held, first)
    start, end = history.days.searchsorted(np.array([first, last], dtype="datetime64[D]"), side="right")
    days = history.days[max(start - 1, 0) : end]
    if len(days) < 2:
        raise InputError(f"There is no trading day after {first} up to {last}. Choose a longer period.")
    first, last = days[0].item(), days[-1].item()
    if period_warnings := warnings_among(history.findings(first, last)):
        doubted = some(subjects_of(period_warnings))
        notes.append(f"The prices of {doubted} have warnings in this period, which `tailwatch stress` shows.")

    moves = history.moves(days[:1], days, aged=False)
    (path,) = revalue_together([held], moves)
    returns = revalue(held, moves.in_scenario(len(days) - 1)).unit_returns(range(len(held.positions)))[:, 0]
    lowest, worst_day = int(path.argmin()), int(np.diff(path).argmin()) + 1
    key = {"as_of": as_of, "portfolio": portfolio.name, "first_date": first, "last_date": last}
    whole = {
        "total_return": path[-1],
        "worst_return": path[lowest],
        "worst_date": days[lowest].item(),
        "worst_day_return": path[worst_day] - path[worst_day - 1],
        "worst_day": days[worst_day].item(),
        "value": held.value or np.nan,
        "notes": "\n".join(notes) or None,
    }
    parts = {"asset": held.names, "weight": held.weights, "total_return": returns}
    assets = pd.DataFrame(key | parts | {"contribution": held.weights * returns})
    return Replay(pd.DataFrame([key | whole]), assets, [*todays_warnings, *period_warnings])
