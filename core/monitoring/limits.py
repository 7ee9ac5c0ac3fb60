"""How much of each risk limit a forecast uses, and whether it is breached."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tailwatch.config.operations import Limits

# Each is both a key of `[limits.PORTFOLIO]` and a column of the view `risk`.
_MEASURES = {"var": "VaR", "var_amount": "VaR", "es": "ES", "es_amount": "ES"}


@dataclass(frozen=True)
class LimitUse:
    column: str
    value: float  # NaN for an amount of a portfolio that has no value
    limit: float
    former_base: float | None = None  # where a fraction is of that, since the base has changed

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
    def figures(self) -> tuple[str, str]:
        """The value and the limit, in words."""
        style = ",.0f" if self.in_money else ".2%"
        of = f" of the former base of {self.former_base:,.0f}" if self.former_base else ""
        return f"{self.value:{style}}{of}", f"{self.limit:{style}}"

    @property
    def breached(self) -> bool:
        return self.value > self.limit


def limit_uses(limits: Limits, risk: Mapping[str, Any]) -> list[LimitUse]:
    """One for each limit that is set. `risk` is a row of that view and `bases`; what it lacks is unknown."""
    uses, former = [], former_base(risk, limits.jump)
    for column in _MEASURES:
        if (limit := getattr(limits, column)) is not None:
            use = LimitUse(column, risk.get(column, math.nan), limit)
            if former and not use.in_money and use.value > 0:
                use = LimitUse(column, use.value * risk["value"] / former, limit, former)
            uses.append(use)
    return uses


def former_base(risk: Mapping[str, Any], jump: float) -> float | None:
    """The smaller value that fractions were of, where the holdings alone have made the base larger.

    A limit must not pass because of that. A switch to the gross value counts for as long as it lasts; a
    leap of the net value counts on its day.
    """
    value, base = risk.get("value", math.nan), risk.get("base")
    if base == "gross" and risk["last_net_value"] < value:
        return float(risk["last_net_value"])
    if base in ("net", "gross") and risk["previous_value"] * (1 + jump) < value:
        return float(risk["previous_value"])
    return None
