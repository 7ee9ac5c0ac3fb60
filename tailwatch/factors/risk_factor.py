"""This module defines the risk factor, which identifies a market series whose moves are modelled."""

from typing import Literal, NamedTuple

from tailwatch.config.term_structures import TermKind


class RiskFactor(NamedTuple):
    """A RiskFactor identifies one modelled series: a price, exchange rate, zero rate, spread or volatility.

    The kind "points" is a price that may pass through zero, and "proxy" is an asset with no prices, which
    follows its proxy. Rates, spreads and volatilities are fractions a year. Risk factors sort by name, which
    fixes the order of fits and random draws.
    """

    name: str  # the name of a price series, a foreign currency, or a table of the settings
    kind: Literal["price", "points", "proxy", "fx"] | TermKind = "price"
    currency: str = ""  # the currency that it is converted to; empty for a price as it is quoted
    tenor: str = ""  # such as "10Y"; in the list that an instrument gives, empty stands for every tenor

    @property
    def spellings(self) -> set[str]:
        """Return the names by which a data finding may refer to this risk factor."""
        bare = [self.name] if self.kind in ("price", "fx") else []
        return {self.label, f"{self.kind}:{self.name}", *bare}

    @property
    def label(self) -> str:
        """Return the risk factor's name in views, messages and shocks, such as "BMW" or "curve:USD:10Y"."""
        if self.kind == "price":
            return self.name
        return ":".join(filter(None, (self.kind, self.name, self.tenor)))

    @property
    def in_logs(self) -> bool:
        """Return whether the risk factor moves by ratios, as a price does, and not by differences."""
        return self.kind in ("price", "proxy", "fx", "vol")

    @property
    def sets_calendar(self) -> bool:
        """Return whether each day on which this risk factor has a value is a trading day of the portfolio."""
        return self.kind in ("price", "points")

    @property
    def is_flat_curve(self) -> bool:
        """Return whether this is a curve of one flat rate, which can be shocked but is not modelled."""
        return self.kind == "curve" and not self.tenor
