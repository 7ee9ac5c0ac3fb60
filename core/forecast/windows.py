"""The stretch of one asset's returns that a day's fit may see."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from tailwatch.errors import InputError
from tailwatch.forecast.recipe import Recipe, digest
from tailwatch.market.calendars import Dates, years_before
from tailwatch.market.market import Market
from tailwatch.market.regressors import known_at_closes
from tailwatch.market.returns import ReturnSeries
from tailwatch.risk.arrays import Vector
from tailwatch.risk.marginals.spec import MarginalSpec


@dataclass(frozen=True, eq=False, slots=True)
class Window:
    """Everything that one fit depends on. Windows with the same `fit_id` have the same fit."""

    asset: str
    converted_to: str | None
    dates: Dates  # of the prices: one more than there are returns
    returns: Vector
    factor: Vector | None  # as known at each price's close
    weekdays: int
    last_price: float
    spec: MarginalSpec | None
    fit_id: str


def window_bounds(series: ReturnSeries, as_of: date, window: int | str) -> tuple[int, int]:
    """Indexes of the first and the last price; the last is -1 if there is none by `as_of`."""
    last = int(series.dates.searchsorted(np.datetime64(as_of), side="right")) - 1
    if isinstance(window, int):
        return max(last - window, 0), last
    start = np.datetime64(years_before(as_of, int(window.removesuffix("y"))))
    return max(min(int(series.dates.searchsorted(start)), last), 0), last


def cut_window(series: ReturnSeries, first: int, last: int, recipe: Recipe, market: Market) -> Window:
    dates = series.dates[first : last + 1]
    factor = None
    if name := recipe.model.factor:
        factor = known_at_closes(
            name, market.data.by_kind["factor"][name].quotes, market.factors[name], dates
        )
    identity = (series.asset, series.converted_to, series.checksum(first, last), recipe.marginal_hash)
    return Window(
        series.asset,
        series.converted_to,
        dates,
        series.returns[first:last],
        factor,
        int(series.weekdays[last]),
        float(series.last_prices[last]),
        recipe.marginal,
        digest(identity, b"" if factor is None else factor.tobytes()),
    )


def too_short(counts: dict[str, int], as_of: date, needed: int) -> InputError:
    """The error for assets that have only `counts` returns."""
    listed = ", ".join(f"{asset} has {count}" for asset, count in list(counts.items())[:8])
    more = f", and {len(counts) - 8} more assets are short" if len(counts) > 8 else ""
    return InputError(
        f"Too short a history: {needed} returns are needed by {as_of}, but {listed}{more}.\n"
        "Supply a longer history, choose a later date, leave the asset out, or lower min_window."
    )
