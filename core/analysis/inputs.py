"""What every study does first: choose from the settings, and check the prices that it will use."""

import logging
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from typing import TypeVar

import numpy as np

from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError
from tailwatch.forecast.plan import BadPrices
from tailwatch.market.market import Market
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.summary import describe
from tailwatch.market.returns import ReturnSeries
from tailwatch.portfolio.portfolio import Holdings, Portfolio

logger = logging.getLogger(__name__)

Choice = TypeVar("Choice")


def chosen(what: str, known: Mapping[str, Choice], name: str | None) -> list[Choice]:
    """The one that is named, or all."""
    if name is not None and name not in known:
        raise InputError(f"The settings have no {what} {name}. {suggestion(name, known)}")
    return [choice for key, choice in known.items() if name in (None, key)]


def heed(findings: Iterable[Finding]) -> None:
    """Stop at findings that say so, and tell the user of the warnings."""
    found = list(findings)
    if any(finding.action == "stop" for finding in found):
        raise BadPrices(found)
    for block in describe(finding for finding in found if finding.action == "warn"):
        logger.info("%s", block)


def check_span(
    market: Market, series: Iterable[ReturnSeries], first: date, last: date, harmless: Collection[str] = ()
) -> None:
    heed(found for one in series for found in market.findings(one, first, last) if found.kind not in harmless)


def positions_on(portfolio: Portfolio, day: date) -> tuple[Holdings, list[ReturnSeries]]:
    """What is held at the close of one of the book's days."""
    statement = portfolio.statement_on(day)
    series = portfolio.series_of(statement)
    require_prices(series, day)
    check_span(portfolio.market, series, day, day)
    prices = [one.last_prices[one.dates <= np.datetime64(day)][-1] for one in series]
    return portfolio.positions(statement, np.array(prices), day), series


def require_prices(series: Iterable[ReturnSeries], day: date) -> None:
    if late := [one.asset for one in series if not (one.dates <= np.datetime64(day)).any()]:
        more = f" and {len(late) - 8} more" if len(late) > 8 else ""
        raise InputError(
            f"There is no price by {day} for {', '.join(late[:8])}{more}.\n"
            "Choose a later date, or supply a longer history."
        )
