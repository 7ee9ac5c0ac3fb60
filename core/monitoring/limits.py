"""How much of each risk limit a forecast uses, and whether it is breached."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from tailwatch.config.operations import Limits

# Each is both a key of `[limits.PORTFOLIO]` and a column of the view `risk`.
_MEASURES = {"var": "VaR", "var_amount": "VaR", "es": "ES", "es_amount": "ES"}


@dataclass(frozen=True)
class LimitUse:
    column: str
    value: float  # NaN for an amount of a portfolio that has no value
    limit: float

    @property
    def measure(self) -> str:
        return _MEASURES[self.column]

    @property
    def in_money(self) -> bool:
        return self.column.endswith("_amount")

    @property
    def unknown(self) -> bool:
        return math.isnan(self.value)

    @property
    def breached(self) -> bool:
        return self.value > self.limit


def limit_uses(limits: Limits, risk: Mapping[str, float]) -> list[LimitUse]:
    """One for each limit that is set. A figure that `risk` lacks is unknown."""
    return [
        LimitUse(column, risk.get(column, math.nan), limit)
        for column in _MEASURES
        if (limit := getattr(limits, column)) is not None
    ]
