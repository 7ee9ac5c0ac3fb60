"""What every stress test does first: choose from the settings, and check the prices that it will use."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import TypeVar

from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.forecast.coverage import HALTED
from tailwatch.forecast.sample import stop_at_bad_prices
from tailwatch.market.market import Market
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.summary import describe
from tailwatch.portfolio.holdings import Holdings, mark_to_market
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.position import positions_of

logger = logging.getLogger(__name__)

Choice = TypeVar("Choice")


def chosen(what: str, known: Mapping[str, Choice], name: str | None) -> list[Choice]:
    """The one that is named, or all."""
    if name is not None and name not in known:
        raise InputError(f"The settings have no {what} {name}. {suggestion(name, known)}")
    return [choice for key, choice in known.items() if name in (None, key)]


def stop_or_warn(findings: Iterable[Finding], harmless: Collection[str] = ()) -> None:
    found = [finding for finding in findings if finding.kind not in harmless]
    stop_at_bad_prices(found)
    for block in describe(finding for finding in found if finding.action == "warn"):
        logger.info("%s", block)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For several tests on the same prices."""
    told: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in told
        told.add(record.getMessage())
        return new

    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)


def checked_holdings(portfolio: Portfolio, wanted: date | None) -> Holdings:
    day = portfolio.day_for(wanted)
    holdings = portfolio.holdings_on(day)
    found = portfolio.history_on(day).findings(day, day)
    # As in a forecast, a small position that has stopped trading keeps its last close.
    halted = {finding.asset for finding in found if finding.kind in HALTED}
    share = holdings.share_of(
        [f for f in holdings.today.levels if {f.label, f.name, f"{f.kind}:{f.name}"} & halted]
    )
    stop_or_warn(
        [*found, *holdings.findings], HALTED if share <= portfolio.market.quality.max_stale_share else ()
    )
    return holdings


def asset_alone(market: Market, asset: str, wanted: date | None) -> Holdings:
    history = History(market, [RiskFactor(asset)])
    day = history.day_for(wanted)
    return mark_to_market(positions_of({asset: 1.0}, "weight", {}, None, market), day, history.levels_on(day))
