"""This module has the first steps of every stress test: choosing from the settings, and checking prices."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date
from typing import TypeVar

from tailwatch.config.validation import suggestion
from tailwatch.diagnostics import Diagnostic, log
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.forecast.coverage import HALT_FINDINGS
from tailwatch.forecast.sample import stop_at_bad_prices
from tailwatch.market.market import Market
from tailwatch.market.quality.finding import Finding
from tailwatch.portfolio.holdings import Holdings, mark_to_market
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.position import build_positions

Choice = TypeVar("Choice")


def chosen(what: str, known: Mapping[str, Choice], name: str | None) -> list[Choice]:
    """Return a list of the one entry of `known` that is called `name`, or of all if `name` is None.

    An unknown name raises InputError, in which `what` is the kind of entry, such as "portfolio".
    """
    if name is not None and name not in known:
        raise InputError(f"The settings have no {what} {name}. {suggestion(name, known)}")
    return [choice for key, choice in known.items() if name in (None, key)]


def warnings_among(findings: Iterable[Finding], harmless: Collection[str] = ()) -> list[Diagnostic]:
    """Return the warnings among findings, or raise BadPrices if any stops. `harmless` kinds are skipped."""
    found = [finding for finding in findings if finding.kind not in harmless]
    stop_at_bad_prices(found)
    return [finding.diagnostic() for finding in found if finding.action == "warn"]


def stop_or_warn(findings: Iterable[Finding], harmless: Collection[str] = ()) -> None:
    """Log the warnings among findings, or raise BadPrices if any stops. `harmless` kinds are skipped."""
    log(*warnings_among(findings, harmless))


def checked_holdings(portfolio: Portfolio, wanted: date | None) -> tuple[Holdings, list[Diagnostic]]:
    """Return a portfolio's holdings on `wanted`, or on its last day, and the warnings on them.

    The warnings cover that day's prices too. BadPrices is raised if a finding on either stops the work.
    """
    day = portfolio.day_for(wanted)
    holdings = portfolio.holdings_on(day)
    found = portfolio.history_on(day).findings(day, day)
    # As in a forecast, a small position that has stopped trading keeps its last close.
    halted = {finding.asset for finding in found if finding.kind in HALT_FINDINGS}
    share = holdings.share_exposed_to(
        [factor for factor in holdings.today.levels if factor.spellings & halted]
    )
    harmless = HALT_FINDINGS if share <= portfolio.market.quality.max_stale_share else ()
    doubts = [one for one in holdings.diagnostics if one.severity == "warning"]
    return holdings, [*warnings_among([*found, *holdings.findings], harmless), *doubts]


def asset_alone(market: Market, asset: str, wanted: date | None) -> Holdings:
    """Return holdings of one asset at a weight of 1, on the day `wanted` or else on its last day."""
    history = History(market, [RiskFactor(asset)])
    day = history.day_for(wanted)
    return mark_to_market(
        build_positions({asset: 1.0}, "weight", {}, None, market), day, history.levels_on(day)
    )
