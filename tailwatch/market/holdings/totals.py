"""This module tells the rows that add up other rows from real positions, such as TotalEnergies."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tailwatch.market.files import words
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.kinds import is_at_par
from tailwatch.market.holdings.statement import StatementLine

_MAX_GROUPS = 500
_ROUNDING = 0.005
_TOTAL_FILLERS = v.GENERIC.union(*v.KINDS.values()) - {"fund", "etf"}
_NET_ASSETS = (["net", "assets"], ["net", "asset"], ["net", "liquidation"])
_WHOLE_FILLERS = frozenset(
    words.folded_words("account portfolio fund value market in of the base depot général")
)
_NET_ASSETS_LABEL = re.compile(
    r"(total |fund |portfolio )*(net assets?( value)?|net liquidation( value)?|nav)( total)?"
    r"( of (the )?fund| attributable to .*)?|grand total|(netto)?fondsvermogen|actif net|patrimonio netto"
)


@dataclass(slots=True)
class _Sums:
    """_Sums hold the number of some lines, and the sums of their values, weights and quantities."""

    count: int = 0
    value: float = 0.0
    weight: float = 0.0
    quantity: float = 0.0
    accrued: float = 0.0

    def add(self, line: StatementLine) -> None:
        self.count += 1
        self.accrued += 0 if math.isnan(line.accrued) else line.accrued
        self.value += 0 if math.isnan(line.value) else line.value
        self.weight += 0 if math.isnan(line.weight) else line.weight
        self.quantity += 0 if math.isnan(line.quantity) else line.quantity

    def add_up_to(self, measure: str, figure: float) -> bool:
        """Return whether the lines' value, weight or quantity (`measure`) adds up to `figure`.

        A quantity or weight needs two lines or more, since two positions in a row may well be equal. A total
        value may include the accrued interest that the lines' values leave out.
        """
        own = getattr(self, measure)
        sums = (own, own + self.accrued) if measure == "value" else (own,)
        return self.count > (measure != "value") and any(_agree(one, figure) for one in sums)


class StatedTotal(NamedTuple):
    """A StatedTotal is the value that a table gives for all of its lines, or NaN."""

    value: float = math.nan
    is_net_assets: bool = False  # it is labelled as the whole portfolio's, and so covers other tables too


class RunningTotals:
    """RunningTotals add up a statement's positions from the top, to recognise and check its total rows."""

    def __init__(self) -> None:
        self._all, self._since_last = _Sums(), _Sums()
        self._stated: list[tuple[int, float, bool]] = []  # row, value, and whether the lines came to it
        self._net_assets: list[float] = []
        self._closing = math.nan  # the value of a total of all the lines, until another line follows it

    def add(self, line: StatementLine) -> None:
        self._closing = math.nan
        self._all.add(line)
        self._since_last.add(line)

    def remove(self, line: StatementLine) -> None:
        """Take the value of a line that turned out to be a group's heading out of the overall sum."""
        self._all.value -= line.value

    def is_total(self, line: StatementLine, texts: Iterable[str], last: bool) -> bool:
        """Return whether a row is a total, and if so record it and start a new subtotal.

        `texts` are the cells that may label it as one, and `last` says that it is the statement's last row.
        """
        text = next(filter(_total_wording, texts), "")
        label = _total_wording(text)
        coded = len(line.identifiers) > 1 and len(set(line.identifiers.values())) > 1
        if line.name and not label:
            return False
        if abs(line.quantity) > 0 and (coded or (line.price > 0 and not self._sums_columns(line))):
            return False
        measure = next((n for n in ("value", "weight", "quantity") if not math.isnan(getattr(line, n))), "")
        figure = getattr(line, measure, math.nan)
        adds_up = bool(measure) and any(s.add_up_to(measure, figure) for s in (self._since_last, self._all))
        uncounted = line.unit == "quantity" and math.isnan(line.quantity)
        if not line.name:
            total = bool(label) or adds_up
        elif label == "word":  # TOTAL and SUM are tickers too
            total = uncounted or not measure or self._is_sum(line, measure, adds_up, last)
        else:
            total = label == "label" or (not coded and (adds_up or (uncounted and not is_at_par(line))))
        if total:
            if measure == "value":
                self._record_value(line, text)
            self._since_last = _Sums()
            self._stated += [(line.row, figure, adds_up)] if measure == "value" else []
        return total

    def stated_total(self, accounts: int) -> StatedTotal:
        """Return the total of all the lines, which are of so many `accounts`, or NaN if no row gives it."""
        # A far smaller figure is the value of one share.
        figures = [figure for figure in self._net_assets if abs(figure) > 0.01 * abs(self._all.value)]
        if figures and (accounts < 2 or len(figures) == 1 or self._all.add_up_to("value", figures[-1])):
            return StatedTotal(figures[-1], True)
        return StatedTotal(sum(figures) if figures and len(figures) == accounts else self._closing)

    def _record_value(self, line: StatementLine, text: str) -> None:
        """Keep the value of a total row labelled `text`, unless it is that of only a part of the lines."""
        if is_net_assets_label(text):
            self._net_assets.append(line.value)
            return
        tokens = {word for word in words.tokens(text.lower()) if not words.is_currency(word)}
        plain = tokens - v.TOTAL <= _WHOLE_FILLERS and not any(
            t.startswith(("sub", "zwischen")) for t in tokens
        )
        subtotal = 0 < self._since_last.count < self._all.count and not self._all.add_up_to(
            "value", line.value
        )
        partial = abs(line.weight) > 0 and not (_agree(line.weight, 1) or _agree(line.weight, 100))
        if plain and not (subtotal or partial):
            self._closing = line.value

    def _sums_columns(self, line: StatementLine) -> bool:
        """Return whether a row with a price has the sum of the quantities above it, and of any values."""
        return any(
            sums.add_up_to("quantity", line.quantity)
            and (math.isnan(line.value) or sums.add_up_to("value", line.value))
            for sums in (self._since_last, self._all)
        )

    def _is_sum(self, line: StatementLine, measure: str, adds_up: bool, last: bool) -> bool:
        """Return whether the figures of a row named only "Total" or "Sum" show a total, and not a ticker."""
        if measure == "quantity":
            return adds_up and last and line.name != "SUM"
        if measure == "value":
            return adds_up or last
        most = line.weight > 0.9 * max(self._all.weight, 1) and (last or adds_up)
        return self._all.count > 0 and (most or _agree(line.weight, 1) or _agree(line.weight, 100))

    def mismatch(self) -> tuple[int, float, float] | None:
        """Return the last total's row and value and the positions' sum, if no total agrees with them.

        The row counts from 1. The result is None if any total agrees, or the file states none.
        """
        held = self._all.value
        if not self._stated or any(adds_up or _agree(figure, held) for _, figure, adds_up in self._stated):
            return None
        if any(self._all.add_up_to("value", figure) for _, figure, _ in self._stated):
            return None
        return *self._stated[-1][:2], held


def is_net_assets_label(text: str) -> bool:
    """Return whether a label such as "Total Net Assets (EUR)" is that of the whole portfolio's value."""
    tokens = [word for word in words.tokens(text.lower()) if not words.is_currency(word) and word != "in"]
    return _NET_ASSETS_LABEL.fullmatch(" ".join(tokens)) is not None


def has_total_word(text: str) -> bool:
    return not v.TOTAL.isdisjoint(words.tokens(text))


def group_headings(lines: list[StatementLine]) -> list[int]:
    """Return the indices of the lines that only head a group, such as a sector, and carry its total.

    Such a line has a value but no quantity, and the lines below it add up to that value.
    """
    groups: list[int] = []
    uncounted = [at for at, line in enumerate(lines) if line.unit == "money" and math.isnan(line.quantity)]
    if len(uncounted) > min(_MAX_GROUPS, len(lines) - 1):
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
def _total_wording(text: str) -> str:
    """Return "word" for "Total" alone, "label" for "Account Total", "part" for "Total Systems", or ""."""
    tokens = words.tokens(text.lower())
    if (tokens[:2] in _NET_ASSETS and len(tokens) < 4) or (tokens != ["nav"] and is_net_assets_label(text)):
        return "label"
    if v.TOTAL.isdisjoint((*tokens[:2], *tokens[-1:])):
        return ""
    if tokens in (["total"], ["sum"], ["suma"]):
        return "word"
    others = set(tokens) - v.TOTAL - _TOTAL_FILLERS
    return "label" if all(map(words.is_currency, others)) else "part"
