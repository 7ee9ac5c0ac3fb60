"""Holdings as a forecast stored them, whatever the settings now say of that day."""

import json
from collections.abc import Mapping, Set
from dataclasses import dataclass
from datetime import date

from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings, factors_of
from tailwatch.portfolio.marking import alive_on, holdings_of, instruments_of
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
