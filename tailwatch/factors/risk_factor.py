"""A series whose moves are modelled."""

from typing import Literal, NamedTuple

from tailwatch.config.term_structures import TermKind


class RiskFactor(NamedTuple):
    """Risk factors sort by name, which fixes the order of fits and draws.

    "points" is a price that may pass through zero, and "proxy" one that only a proxy stands in for.
    Rates, spreads and volatilities are fractions a year.
    """

    name: str  # of a price series, a foreign currency, or a table of the settings
    kind: Literal["price", "points", "proxy", "fx"] | TermKind = "price"
    currency: str = ""  # what it is counted in; empty for a price as it is quoted
    tenor: str = ""  # in an instrument's own list, none stands for all

    @property
    def spellings(self) -> set[str]:
        """The names by which a finding may refer to this risk factor, with or without its kind and tenor."""
        return {
            self.label,
            f"{self.kind}:{self.name}",
            *([self.name] if self.kind in ("price", "fx") else []),
        }

    @property
    def label(self) -> str:
        """Its name in views, messages and shocks."""
        return (
            self.name if self.kind == "price" else ":".join(filter(None, (self.kind, self.name, self.tenor)))
        )

    @property
    def in_logs(self) -> bool:
        """Whether it moves by ratios, rather than by differences."""
        return self.kind in ("price", "proxy", "fx", "vol")

    @property
    def sets_calendar(self) -> bool:
        """Whether a day on which it has a value is a day of the portfolio."""
        return self.kind in ("price", "points")

    @property
    def is_flat_curve(self) -> bool:
        """Such a rate has a level, and can be shocked, but has no history and is not modelled."""
        return self.kind == "curve" and not self.tenor
