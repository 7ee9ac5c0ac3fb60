"""Holdings as a forecast stored them, whatever the settings now say of that day."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from tailwatch.factors.history import History
from tailwatch.instruments.instrument import instrument_of
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings, factors_of, mark_to_market
from tailwatch.portfolio.position import positions_of


@dataclass(frozen=True, eq=False)
class StoredHoldings:
    as_of: date
    weights: Mapping[str, float]  # in order of name
    terms: Mapping[str, str]  # of the positions that are not spot holdings
    value: float | None
    currency: str | None

    def marked(self, market: Market) -> tuple[Holdings, History]:
        """At the prices of their day, as those now stand."""
        instruments = {name: instrument_of(name, json.loads(terms)) for name, terms in self.terms.items()}
        positions = positions_of(self.weights, "weight", instruments, self.currency, market)
        history = History(market, factors_of(positions))
        levels = history.levels_on(self.as_of)
        return mark_to_market(positions, self.as_of, levels, self.value, self.currency), history
