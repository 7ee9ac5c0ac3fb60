"""A past period applied to today's positions."""

from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.inputs import check_span, positions_on, require_prices
from tailwatch.errors import InputError
from tailwatch.forecast.rows import Tables
from tailwatch.portfolio.portfolio import Portfolio


def replay_study(portfolio: Portfolio, first: date, last: date, wanted: date | None) -> Tables:
    """The positions of `as_of` are bought at the close of `first` and held to the close of `last`."""
    as_of = portfolio.day_for(wanted)
    if not first < last <= as_of:
        raise InputError(f"--from must be before --to, and --to no later than {as_of}.")
    held, series = positions_on(portfolio, as_of)
    require_prices(series, first)
    days = portfolio.market.days(held.assets, held.currency)
    start, end = np.searchsorted(days, np.array([first, last], dtype="datetime64[D]"), side="right")
    days = days[max(start - 1, 0) : end]
    if len(days) < 2:
        raise InputError(f"There is no trading day after {first} up to {last}. Choose a longer period.")
    first, last = days[0].item(), days[-1].item()
    check_span(portfolio.market, series, first, last)

    values = np.array([one.value_on(days) for one in series])
    returns = values / values[:, :1] - 1
    path = held.weights @ returns
    lowest, worst_day = int(path.argmin()), int(np.diff(path).argmin()) + 1
    key = {"as_of": as_of, "portfolio": portfolio.name, "first_date": first, "last_date": last}
    whole = {
        "total_return": path[-1],
        "worst_return": path[lowest],
        "worst_date": days[lowest].item(),
        "worst_day_return": path[worst_day] - path[worst_day - 1],
        "worst_day": days[worst_day].item(),
        "value": held.value or np.nan,
    }
    parts = {"asset": held.assets, "weight": held.weights, "total_return": returns[:, -1]}
    return {
        "stress_replays": pd.DataFrame([key | whole]),
        "stress_replay_assets": pd.DataFrame(key | parts | {"contribution": held.weights * returns[:, -1]}),
    }
