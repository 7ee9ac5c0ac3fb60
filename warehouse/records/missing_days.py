"""The days of a portfolio's calendar on which a model made no forecast."""

import numpy as np

from tailwatch.market.calendars import Dates, portfolio_days, trading_weekdays
from tailwatch.warehouse.snapshot import Snapshot

_PRICE_DATES = """
    SELECT list(date ORDER BY date) AS dates FROM prices
    WHERE asset IN (SELECT asset FROM risk_factors WHERE portfolio = ?) GROUP BY asset
"""
_MOVE_DATES = """
    SELECT list(date ORDER BY date) AS dates FROM returns
    WHERE asset IN (SELECT asset FROM risk_factors WHERE portfolio = ? AND starts_with(asset, ?))
    GROUP BY asset
"""
_FORECAST_DAYS = "SELECT model, as_of FROM forecasts WHERE portfolio = ?"


def read_missing_days(snapshot: Snapshot, portfolio: str) -> dict[str, Dates]:
    """By model, those between its first forecast and its last."""
    found = snapshot.arrow(_PRICE_DATES, [portfolio])
    for kind in ("curve:", "points:"):  # whose days count where no stock is held
        found = found if found.num_rows else snapshot.arrow(_MOVE_DATES, [portfolio, kind])
    priced = [one.values.to_numpy(False) for one in found["dates"]]
    calendars = [(dates, trading_weekdays(dates)) for dates in priced]
    days = portfolio_days(calendars) if calendars else np.empty(0, "datetime64[D]")
    missing = {}
    for model, as_of in snapshot.sql(_FORECAST_DAYS, [portfolio]).groupby("model")["as_of"]:
        made = as_of.to_numpy("datetime64[D]")
        missing[model] = np.setdiff1d(days[(days > made.min()) & (days < made.max())], made)
    return missing
