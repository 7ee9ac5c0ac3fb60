"""Finds the stored forecasts that a corrected or late holdings file no longer agrees with."""

from contextlib import suppress
from datetime import date

import numpy as np

from tailwatch.errors import InputError
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.warehouse.transaction import Transaction

_HELD = """
    SELECT as_of, portfolio, model, bool_and(quantity IS NOT NULL) AS in_units,
        list(asset) AS assets, list(coalesce(quantity, weight)) AS amounts
    FROM positions ANTI JOIN outdated USING (as_of, portfolio, model)
    WHERE portfolio = ? AND as_of >= ? AND model IN (SELECT unnest(?)) GROUP BY ALL
"""


def mark_restated(transaction: Transaction, portfolio: Portfolio, models: list[str]) -> None:
    """Days before the file's first date are left alone: a file may drop its oldest rows."""
    # A book that cannot be read fails its own forecast, which says why.
    with suppress(InputError):
        stored = transaction.sql(_HELD, [portfolio.name, portfolio.statements[0].since, models])
        differs = [
            not _agrees(
                portfolio, row.as_of.date(), row.in_units, dict(zip(row.assets, row.amounts, strict=True))
            )
            for row in stored.itertuples()
        ]
        if any(differs):
            transaction.add("restated", stored.loc[differs, ["as_of", "portfolio", "model"]])


def _agrees(portfolio: Portfolio, day: date, in_units: bool, stored: dict[str, float]) -> bool:
    statement = portfolio.stated_on(day)
    if statement.in_units != in_units or stored.keys() != set(statement.assets):
        return False
    return np.array_equal(portfolio.amounts_on(statement, day), [stored[asset] for asset in statement.assets])
