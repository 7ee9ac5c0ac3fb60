"""Holdings as a forecast stored them, whatever the settings now say of that day.

Whether the holdings and terms of a stored forecast are still those that the inputs give.
"""

import json
from collections.abc import Mapping, Set
from dataclasses import dataclass
from datetime import date

from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings, factors_of
from tailwatch.portfolio.marking import alive_on, holdings_of, instruments_of, same_terms
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.position import positions_of


@dataclass(frozen=True, eq=False)
class StoredHoldings:
    as_of: date
    weights: Mapping[str, float]  # in order of name
    terms: Mapping[str, str]  # of the positions that are not spot holdings
    value: float | None
    currency: str | None
    in_units: bool = False
    held_until: date | None = None  # where another portfolio's days count the horizon

    def marked(self, market: Market, beside: Set[RiskFactor] = frozenset()) -> tuple[Holdings, History]:
        """At the prices of their day, as those now stand."""
        terms = {name: json.loads(text) for name, text in self.terms.items()}
        instruments = instruments_of(list(terms), terms, market, self.currency)
        positions = positions_of(self.weights, "weight", instruments, self.currency, market, beside)
        history = History(market, factors_of(alive_on(self.as_of, positions, market)))
        return holdings_of(
            positions, history, self.as_of, self.value, self.currency, in_units=self.in_units
        ), history


def still_held(
    portfolio: Portfolio,
    day: date,
    amounts: Mapping[str, float],
    in_units: bool,
    terms: Mapping[str, str | None] | None = None,
) -> bool:
    """Whether the statements say that just this was held on `day`, and on these `terms` if given."""
    try:
        statement = portfolio.statement_on(day)
    except InputError:
        return True  # until the file can be read again, which its own forecast asks for
    if (statement.unit == "quantity") != in_units:
        return False
    try:
        alive = [
            position for position in portfolio.positions_on(day) if not position.instrument.is_expired(day)
        ]
    except InputError:
        return statement.amounts == amounts
    return {position.name: position.amount for position in alive} == amounts and all(
        same_terms(p.terms, terms[p.name], portfolio.terms.get(p.name, {})) for p in alive if terms
    )


def has_terms(portfolio: Portfolio, name: str, stored: str | None) -> bool:
    """Whether a declared instrument still has these."""
    try:
        declared = instruments_of([name], portfolio.terms, portfolio.market, portfolio.settings.currency)
    except InputError:
        return True  # its forecast fails, and says why
    return same_terms(declared[name].terms, stored, portfolio.terms[name])
