"""This module finds what a portfolio is compared with: a benchmark, or the names in a trial trade."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError
from tailwatch.market.files.words import is_currency
from tailwatch.portfolio.portfolio import Portfolio


def comparison_portfolio(portfolio: Portfolio, name: str, key: str) -> Portfolio:
    """Return the portfolio called `name`, or else one that holds only the asset of that name.

    `key` is the setting that gave the name, such as "benchmark", and is quoted in the error if it is unknown.
    """
    if name not in portfolio.peers:
        asset, known = portfolio.aliases.get(name, name), _tradable(portfolio)
        # Prices that could not be read today are no mistake in the settings.
        if asset not in known and not portfolio.market.data.unread:
            raise InputError(
                f"portfolios.{portfolio.name}: the {key} {name} is neither a portfolio nor an asset with "
                f"prices. {suggestion(name, {*known, *portfolio.peers})}"
            )
        portfolio.peers[name] = portfolio_with_weights(portfolio, {asset: 1.0})
    return portfolio.peers[name]


def portfolio_with_weights(
    portfolio: Portfolio, weights: Mapping[str, float], terms: Mapping[str, Mapping[str, Any]] | None = None
) -> Portfolio:
    """Return a portfolio like this one that holds `weights`, and also knows the instruments in `terms`."""
    held = {"weights": dict(weights), **dict.fromkeys(("quantities", "holdings", "nav", "value"))}
    settings, known = portfolio.settings.model_copy(update=held), {**portfolio.terms, **(terms or {})}
    other = Portfolio(portfolio.name, settings, portfolio.market, known, portfolio.aliases)
    other.peers, other.tagging = portfolio.peers, portfolio.tagging
    return other


def resolve_trade_name(portfolio: Portfolio, given: str, day: date) -> str:
    """Return the name of the position, asset, instrument or currency that a trade's `given` name means.

    The trade may use an alias, any letter case, or an identifier such as the ISIN in the statement of `day`.
    """
    statement = portfolio.statement_on(day)
    known, wanted = {*statement.amounts, *_tradable(portfolio)}, portfolio.aliases.get(given, given)
    if wanted in known:
        return wanted
    alike = {name for name in known if name.casefold() == wanted.casefold()}
    alike |= {name for name, line in statement.lines.items() if wanted in line.identifiers.values()}
    if len(alike) == 1:
        return alike.pop()
    if is_currency(wanted) and wanted in {
        portfolio.settings.currency,
        *portfolio.market.data.by_kind["rate"],
    }:
        return wanted
    portfolio.market.data.refuse_if_partial(f"There are no prices for {given}")
    raise InputError(
        f"{given} is not held, and has neither prices nor terms. {suggestion(given, known)}\n"
        "For a new name, add its prices to [[prices]], or its terms to [instruments]."
    )


def _tradable(portfolio: Portfolio) -> set[str]:
    return {*portfolio.market.data.prices, *portfolio.terms}
