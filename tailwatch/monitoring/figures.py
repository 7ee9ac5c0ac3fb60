"""This module defines the figures of a day that limits and rules test, whether just computed or stored."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from tailwatch.config.limits import DEFAULT_JUMP

Row = Mapping[str, Any]  # a row of a view, by column, with None for NULL
# Figures are gathered from these tables.
FIGURE_TABLES = ("risk", "limit_risk", "group_risk", "active_risk", "rule_figures")


@dataclass(frozen=True)
class Base:
    """A Base is the amount of money that a day's weights and risk are fractions of, with earlier amounts."""

    kind: str | None  # a key of `wording.BASES`
    value: float | None
    previous_value: float | None = None
    last_net_value: float | None = None  # the latest value up to this day whose kind was "net"

    def followed_by(self, kind: str | None, value: float | None) -> "Base":
        """Return the base of the next forecast, as the view `bases` will have it."""
        return Base(kind, value, self.value, value if kind == "net" else self.last_net_value)

    def former_value(self, jump: float = DEFAULT_JUMP) -> float | None:
        """Return the earlier, smaller base if a change in the holdings alone has enlarged it, or else None.

        A limit must not pass only because its denominator grew. A switch to the gross value counts for as
        long as it lasts. A rise of the net or gross value by more than the fraction `jump` counts on its day.
        """
        value, last_net, previous = (
            amount or math.nan for amount in (self.value, self.last_net_value, self.previous_value)
        )
        if self.kind == "gross" and last_net < value:
            return last_net
        if self.kind in ("net", "gross") and previous * (1 + jump) < value:
            return previous
        return None


@dataclass(frozen=True, eq=False)
class Figures:
    """Figures are one model's results for one portfolio and day, as rows of the views of the same names."""

    fingerprint: str
    base: Base
    risk: Sequence[Row] = ()  # of the whole portfolio, also at the levels that only its limits name
    group_risk: Sequence[Row] = ()
    active_risk: Sequence[Row] = ()
    rule_figures: Row | None = None

    @classmethod
    def from_tables(cls, fingerprint: str, base: Base, tables: Mapping[str, Sequence[Row]]) -> "Figures":
        """Return a forecast's Figures from its rows by table name. Any of FIGURE_TABLES may be absent."""
        risk, limit_risk, groups, active, rules = (tables.get(name, ()) for name in FIGURE_TABLES)
        return cls(fingerprint, base, [*risk, *limit_risk], groups, active, next(iter(rules), None))


@dataclass(frozen=True, eq=False)
class DayFigures:
    """DayFigures are all the figures of one portfolio on one day."""

    as_of: date
    by_model: Mapping[str, Figures]
    stress_scenarios: Sequence[Row] = ()  # only those that are known to be of the same holdings
