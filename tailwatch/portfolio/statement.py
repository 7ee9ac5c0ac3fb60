"""What the settings or a file say is held from a date on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from tailwatch.diagnostics import Diagnostic
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.portfolio.position import Unit


@dataclass(frozen=True, eq=False)
class StatedHoldings:
    """Names are those of the prices and instruments. One that matches neither stays as the file has it."""

    since: date  # date.min if it is not dated
    amounts: Mapping[str, float]
    unit: Unit
    diagnostics: tuple[Diagnostic, ...] = ()
    lines: Mapping[str, StatementLine] = field(
        default_factory=dict
    )  # of a holdings file, with its terms and tags
    cash: frozenset[str] = frozenset()  # each is a currency's code, or "cash" for the portfolio's own
    # The names whose amounts are money and not yet quantities, with its currency, or "" for the portfolio's.
    in_money: Mapping[str, str] = field(default_factory=dict)
    terms: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # that its lines give or complete

    def dated_or(self, day: date) -> date:
        """The day whose prices its values are of. One with no date is as true on each `day`."""
        return day if self.since == date.min else self.since
