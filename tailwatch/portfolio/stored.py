"""This module rebuilds the holdings that a forecast stored, and checks them against the present inputs."""

import json
from collections.abc import Mapping, Set
from dataclasses import dataclass
from datetime import date

from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.marking import history_of, mark_positions, resolve_instruments, same_terms
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.position import build_positions


@dataclass(frozen=True, eq=False)
class StoredHoldings:
    """StoredHoldings are the weights and terms that a forecast stored, whatever the settings now say."""

    as_of: date
    weights: Mapping[str, float]  # in order of name
    terms: Mapping[str, str]  # as JSON, for the positions that are not spot holdings
    value: float | None
    currency: str | None
    in_units: bool = False  # whether the weights came from quantities
    held_until: date | None = None  # the end of the horizon, where another portfolio's calendar sets it

    def marked(self, market: Market, shared: Set[RiskFactor] = frozenset()) -> tuple[Holdings, History]:
        """Return the holdings marked to the market of their own day, and their risk factors' history.

        The prices are as they now stand, with any corrections. `shared` are the risk factors of a portfolio
        that these holdings are compared with, and are reused where possible.
        """
        terms = {name: json.loads(text) for name, text in self.terms.items()}
        instruments = resolve_instruments(list(terms), terms, market, self.currency)
        positions = build_positions(self.weights, "weight", instruments, self.currency, market, shared)
        history = history_of(positions, market, self.as_of)
        held = mark_positions(
            positions, history, self.as_of, self.value, self.currency, in_units=self.in_units
        )
        return held, history


def still_held(
    portfolio: Portfolio,
    day: date,
    amounts: Mapping[str, float],
    in_units: bool,
    terms: Mapping[str, str | None] | None = None,
    read_differently: bool = False,
) -> bool:
    """Return whether the portfolio's inputs still say that exactly `amounts` were held on `day`.

    `amounts` are quantities if `in_units`, and else weights. If `terms` are given, as JSON by name, they must
    agree too. `read_differently` says that an earlier revision read the same file. What it made of contracts
    and cash may then differ from today's reading, and only a changed amount counts as a correction.
    """
    try:
        statement = portfolio.statement_on(day)
    except InputError:
        return True  # an unreadable file is no correction, and its own forecast reports it
    if (statement.unit == "quantity") != in_units:
        return False
    try:
        alive = [
            position for position in portfolio.positions_on(day) if not position.instrument.is_expired(day)
        ]
    except InputError:
        return read_differently or statement.amounts == amounts
    if read_differently:
        now = {p.name: p.amount for p in alive if p.name not in statement.cash}
        plain = {p.name for p in alive if not p.terms}
        plain |= {
            name for name in amounts if name in portfolio.market.data.prices and not (terms or {}).get(name)
        }
        return all(now.get(name) == amounts.get(name) for name in plain | (now.keys() & amounts))
    return {position.name: position.amount for position in alive} == amounts and all(
        same_terms(p.terms, terms[p.name], portfolio.terms.get(p.name, {})) for p in alive if terms
    )


def has_terms(portfolio: Portfolio, name: str, stored: str | None) -> bool:
    """Return whether the instrument that the settings declare as `name` still has the `stored` JSON terms."""
    try:
        declared = resolve_instruments([name], portfolio.terms, portfolio.market, portfolio.settings.currency)
    except InputError:
        return True  # its forecast fails, and says why
    return same_terms(declared[name].terms, stored, portfolio.terms[name])
