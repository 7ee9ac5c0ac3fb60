"""Tell the rows that add up others from those that hold something, such as TotalEnergies."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tailwatch.market.files import words
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.cash import is_at_par
from tailwatch.market.holdings.statement import Line

_MOST_GROUPS = 500
_ROUNDING = 0.005
_OF_TOTALS = v.GENERAL.union(*v.KINDS.values()) - {"fund", "etf"}
_NET_ASSETS = (["net", "assets"], ["net", "asset"], ["net", "liquidation"])


@dataclass(slots=True)
class _Sums:
    count: int = 0
    value: float = 0.0
    weight: float = 0.0
    quantity: float = 0.0

    def add(self, line: Line) -> None:
        self.count += 1
        self.value += 0 if math.isnan(line.value) else line.value
        self.weight += 0 if math.isnan(line.weight) else line.weight
        self.quantity += 0 if math.isnan(line.quantity) else line.quantity

    def come_to(self, measure: str, figure: float) -> bool:
        """Two quantities or weights in a row may well be equal, and the second no total."""
        return self.count > (measure != "value") and _agree(getattr(self, measure), figure)


class Totals:
    """Follows the rows of a statement from the top."""

    def __init__(self) -> None:
        self._all, self._since_last = _Sums(), _Sums()
        self._stated: list[tuple[int, float, bool]] = []  # row, value, and whether the lines came to it

    def count(self, line: Line) -> None:
        self._all.add(line)
        self._since_last.add(line)

    def discount(self, line: Line) -> None:
        self._all.value -= line.value

    def is_total(self, line: Line, texts: Iterable[str], last: bool) -> bool:
        """`texts` are its name, or all its cells if it has none."""
        label = next(filter(None, map(_label, texts)), "")
        coded = len(line.identifiers) > 1 and len(set(line.identifiers.values())) > 1
        if (line.name and not label) or (abs(line.quantity) > 0 and (line.price > 0 or coded)):
            return False
        measure = next((n for n in ("value", "weight", "quantity") if not math.isnan(getattr(line, n))), "")
        figure = getattr(line, measure, math.nan)
        adds_up = bool(measure) and any(s.come_to(measure, figure) for s in (self._since_last, self._all))
        uncounted = line.unit == "quantity" and math.isnan(line.quantity)
        if not line.name:
            total = bool(label) or adds_up
        elif label == "word":  # which is a ticker, too
            total = uncounted or not measure or self._is_sum(line, measure, adds_up, last)
        else:
            total = label == "label" or (not coded and (adds_up or (uncounted and not is_at_par(line))))
        if total:
            self._since_last = _Sums()
            self._stated += [(line.row, figure, adds_up)] if measure == "value" else []
        return total

    def _is_sum(self, line: Line, measure: str, adds_up: bool, last: bool) -> bool:
        if measure == "quantity":
            return adds_up and last and line.name != "SUM"
        if measure == "value":
            return adds_up or last
        most = line.weight > 0.9 * max(self._all.weight, 1) and (last or adds_up)
        return self._all.count > 0 and (most or _agree(line.weight, 1) or _agree(line.weight, 100))

    def shortfall(self) -> tuple[int, float, float] | None:
        """The row and value of the last total, and the sum of the lines, if no total agrees with them."""
        held = self._all.value
        if not self._stated or any(adds_up or _agree(figure, held) for _, figure, adds_up in self._stated):
            return None
        return *self._stated[-1][:2], held


def says_total(text: str) -> bool:
    return not v.TOTAL.isdisjoint(words.tokens(text))


def group_rows(lines: list[Line]) -> list[int]:
    """Where lines with a value but no quantity only head a group, such as a sector, and add it up."""
    groups: list[int] = []
    uncounted = [at for at, line in enumerate(lines) if line.unit == "money" and math.isnan(line.quantity)]
    if len(uncounted) > min(_MOST_GROUPS, len(lines) - 1):
        return groups
    values = np.nan_to_num([line.value for line in lines]) if uncounted else np.zeros(0)
    for at in reversed(uncounted):
        reached = np.abs(np.cumsum(values[at + 1 :]) - values[at]) < 1e-6 * abs(values[at]) + 0.011
        members = lines[at + 1 : at + 2 + int(reached.argmax())] if values[at] and reached.any() else []
        if members and (lines[at].kind != "cash" or all(line.kind == "cash" for line in members)):
            groups.append(at)
            values[at] = 0
    return groups[::-1]


def _agree(first: float, second: float) -> bool:
    return abs(first - second) <= _ROUNDING * abs(second)


@lru_cache(maxsize=2**16)
def _label(text: str) -> str:
    """It is "word" for Total alone, "label" for Account Total, and "part" for Total Systems."""
    said = words.tokens(text.lower())
    if said[:2] in _NET_ASSETS and len(said) < 4:
        return "label"
    if v.TOTAL.isdisjoint((*said[:2], *said[-1:])):
        return ""
    if said in (["total"], ["sum"], ["suma"]):
        return "word"
    return (
        "label"
        if all(word in _OF_TOTALS or words.is_currency(word) for word in set(said) - v.TOTAL)
        else "part"
    )
