"""This module reads the stored explanation of a day's or a period's profit, for `explain` and for Python."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from tailwatch.analysis.inputs import chosen
from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.market.calendars import check_period
from tailwatch.warehouse import Warehouse

_KNOWN = """
    SELECT as_of, portfolio, model, horizon_days, confidence, var, breach, realized_return, actual_return,
        value, currency
    FROM outcomes JOIN forecasts USING (as_of, portfolio, model)
    WHERE asset IS NULL AND horizon_days = 1 AND breach IS NOT NULL AND list_contains($names, portfolio)
    QUALIFY
        rank() OVER (PARTITION BY as_of, portfolio ORDER BY list_position($models, model), model) = 1
    ORDER BY as_of
"""
_ROWS = "FROM pnl_explain SEMI JOIN wanted USING (as_of, portfolio) ORDER BY portfolio, as_of, asset, cause"


@dataclass(frozen=True, eq=False)
class Explanation:
    """An Explanation holds the causes of some days' profit, with the outcomes that they add up to."""

    rows: pd.DataFrame  # of the view `pnl_explain`
    outcomes: pd.DataFrame  # the whole portfolios' one-day outcomes, each under the first model that has it


def read_explanation(
    settings: Settings,
    portfolio: str | None = None,
    as_of: date | None = None,
    first: date | None = None,
    last: date | None = None,
) -> Explanation:
    """Return the profit of the holdings of `as_of`, or of each day from `first` to `last`, over the next day.

    With no date, the day is each portfolio's last whose outcome is known.
    """
    if as_of and (first or last):
        raise InputError("Give either one day, or the first and last of a period.")
    check_period(first, last)
    names = chosen("portfolio", {name: name for name in settings.portfolios}, portfolio)
    none = InputError(
        "No one-day outcome is stored yet. It needs 1 among the horizons in [simulation], and a forecast of "
        "a day before the last prices: `tailwatch backfill --from DATE --to DATE`."
    )
    if not (warehouse := Warehouse(settings.warehouse)).exists:
        raise none
    with warehouse.snapshot() as snapshot:
        known = snapshot.sql(_KNOWN, {"names": list(names), "models": list(settings.models)})
        if known.empty:
            raise none
        days = known["as_of"].dt.date
        if as_of or first or last:
            wanted = known[days.between(as_of or first or date.min, as_of or last or date.max)]
        else:
            wanted = known[known["as_of"] == known.groupby("portfolio")["as_of"].transform("max")]
        if wanted.empty:
            raise InputError(
                "No outcome is stored for the holdings of that time. A day is explained once the next day's "
                f"prices have come, and those stored run from {days.min()} to {days.max()}.\n"
                "Choose among them, or add days with `tailwatch backfill --from DATE --to DATE`."
            )
        snapshot.register("wanted", wanted[["as_of", "portfolio"]])
        return Explanation(snapshot.sql(_ROWS), wanted)
