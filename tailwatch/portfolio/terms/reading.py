"""This module gives the readers of terms what they share: one line in its context, and their result."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from tailwatch.diagnostics import Diagnostic, note, warning
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.market import Market
from tailwatch.portfolio.matching import Matcher

Terms = dict[str, Any]

_CONFIRMED = 0.002  # two figures of a line agree if they differ by less than this fraction


class Unusable(Exception):
    """Unusable is raised for a line that cannot be priced. Its text is the reason, as a clause."""


@dataclass
class LineReading:
    """A LineReading is the work of turning one line into terms, with the assumptions made on the way.

    `name` is the position's, `declared` are its terms in the settings, and `home` is the portfolio's
    currency. `day` is the statement's date, or date.max if it has none. A reader may correct `line`.
    """

    name: str
    line: StatementLine
    declared: Mapping[str, Any]
    matcher: Matcher
    home: str | None
    day: date
    diagnostics: list[Diagnostic] = field(default_factory=list)

    @property
    def market(self) -> Market:
        return self.matcher.market

    @property
    def is_priced(self) -> bool:
        """Tell whether there is a price series of the position's own name."""
        return self.name in self.market.data.prices

    @property
    def is_converted(self) -> bool:
        """Tell whether the line's value is in another currency than the instrument's own."""
        line = self.line
        return bool(line.currency and line.value_currency) and line.currency != line.value_currency

    @property
    def exchange_rate(self) -> float:
        """The price of the line's currency in that of its value: the file's, else the market's, else NaN."""
        line = self.line
        if not self.is_converted:
            return 1.0
        if abs(line.value * line.local_value) > 0:
            return line.value / line.local_value
        market = self.market.rate_on(line.currency, line.value_currency, self.day)
        stated = nearest((line.fx_rate, 1 / line.fx_rate), market) if line.fx_rate > 0 else math.nan
        return stated if 0.9 < stated / market < 1.1 else market

    @property
    def local_value(self) -> float:
        """The line's value in the instrument's own currency, or NaN if that is not known."""
        line = self.line
        return line.value / self.exchange_rate if math.isnan(line.local_value) else line.local_value

    def close(self, series: str) -> float:
        """Return the last price of a series by the statement's date, or NaN if there is none."""
        if series not in self.market.data.prices:
            return math.nan
        quotes = self.market.listing(series).quotes
        known = quotes.prices[quotes.dates <= np.datetime64(self.day)]
        return float(known[-1]) if len(known) else math.nan

    def picked(self, *keys: str) -> Terms:
        """Return those of the line's terms and details that `keys` name."""
        known = {**self.line.details, **self.line.terms}
        return {key: known[key] for key in keys if key in known}

    def require(self, terms: Terms, *keys: str) -> None:
        """Raise Unusable if any of `keys` is neither in `terms` nor declared."""
        for key in keys:
            if key not in terms and key not in self.declared:
                cell = self.line.unreadable.get(key)
                raise Unusable(f"its {key} of {cell!r} cannot be read" if cell else f"it has no {key}")

    def quoted_price(self, point_value: float = math.nan) -> Terms:
        """Return {"price": ...} from the line's price, or else from its value, or {} if it has neither.

        `point_value` is what one unit gains in its own currency when its price rises by 1.
        """
        line = self.line
        if line.price > 0 or not line.quantity:
            return {"price": line.price} if line.price > 0 else {}
        price = abs(self.local_value / line.quantity / point_value)
        if not price > 0:
            return {}
        if not line.value_currency and line.currency not in ("", self.home) and math.isnan(line.local_value):
            self.assume("With no price, the position's value is taken to be in its own currency.")
        return {"price": price}

    def assume(self, message: str) -> None:
        """Record an assumption about the line that is not expected to change a decision."""
        self.diagnostics.append(note("assumed_terms", message, subject=self.name))

    def warn(self, code: str, message: str, remedy: str) -> None:
        self.diagnostics.append(warning(code, message, remedy, subject=self.name))


def nearest(candidates: Iterable[float], target: float) -> float:
    """Return the positive candidate whose ratio to `target` is closest to 1, or the first if that is NaN."""
    return min(candidates, key=lambda one: abs(math.log(one / target)) if target > 0 else 0)


def agree(first: float, second: float, tolerance: float = _CONFIRMED) -> bool:
    """Return whether two figures differ by less than `tolerance` times the second. NaN agrees with none."""
    return abs(first - second) < tolerance * abs(second)
