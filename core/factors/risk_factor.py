"""A series whose moves are modelled."""

from typing import Literal, NamedTuple


class RiskFactor(NamedTuple):
    """Risk factors sort by name, which fixes the order of fits and draws."""

    name: str  # of a price series, or of a foreign currency
    kind: Literal["price", "fx"] = "price"
    currency: str = ""  # what it is counted in; empty for a price as it is quoted

    @property
    def label(self) -> str:
        """Its name in views, messages and shocks."""
        return self.name if self.kind == "price" else f"{self.kind}:{self.name}"

    @property
    def in_logs(self) -> bool:
        """Whether it moves by ratios, rather than by differences."""
        return self.kind in ("price", "fx")

    @property
    def sets_calendar(self) -> bool:
        """Whether a day on which it has a value is a day of the portfolio."""
        return self.kind == "price"
