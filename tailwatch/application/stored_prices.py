"""This module decides which of the providers' series in the warehouse can be used instead of a fetch."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from tailwatch.config.sources import PriceSource
from tailwatch.diagnostics import log, warning
from tailwatch.errors import InputError
from tailwatch.market.loading import Request
from tailwatch.market.quotes import Quotes
from tailwatch.warehouse.records.market import stored_quotes
from tailwatch.warehouse.warehouse import Warehouse
from tailwatch.wording import some


def stored_prices(
    warehouse: Warehouse, requests: Sequence[Request], offline: bool = False, through: date | None = None
) -> dict[str, Quotes]:
    """Return the stored quotes that can answer the requests, by the label of each request.

    A series must reach `through` to be used. With `offline` any stored series is used, and a missing one
    raises InputError.
    """
    stored = {}
    if requests and warehouse.exists:
        with warehouse.snapshot() as snapshot:
            stored = stored_quotes(snapshot, [request.label for request in requests])
    # An earlier release stored Yahoo's prices without their currency, and they might be pence.
    unsure = [r.label for r in requests if r.label in stored and _lacks_currency(r, stored[r.label])]
    if not offline:
        return {label: one for label, one in stored.items() if label not in unsure and reaches(one, through)}
    if missing := [request.label for request in requests if request.label not in stored]:
        raise InputError(f"No prices are stored for {missing[0]}. Run once without --offline to fetch them.")
    if unsure:
        message = f"The stored prices of {some(unsure, 3)} have no currency, so the portfolio's is taken."
        log(warning("stored_without_currency", message, "Run once without --offline to get it."))
    return stored


def reaches(quotes: Quotes, day: date | None) -> bool:
    """Return whether the quotes go up to `day` or beyond. They always do if `day` is None."""
    return day is None or quotes.dates[-1] >= np.datetime64(day)


def _lacks_currency(request: Request, quotes: Quotes) -> bool:
    source = request.source
    return (
        isinstance(source, PriceSource)
        and source.provider == "yahoo"
        and not (quotes.currency or source.invert or source.currencies.get(request.name, source.currency))
    )
