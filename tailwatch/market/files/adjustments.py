"""Columns that tell of moves which are no return: splits, payouts, and money paid in or out."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, Self

import numpy as np

from tailwatch.market.calendars import Dates
from tailwatch.market.files import vocabulary, words
from tailwatch.market.files.grid import Rows
from tailwatch.market.files.table import Column, Table
from tailwatch.market.quotes import Adjustment, Quotes
from tailwatch.risk.arrays import Vector

Meaning = Literal["factor", "split", "past_split", "payout", "inflow", "outflow"]

# No reverse split is this small, so such a factor is a distribution whichever way it is written.
_SMALL_FACTOR = np.log(1.15)
_LARGEST_STEP = np.log(1e9)
_RATIO = re.compile(r"(\d+(?:\.\d+)?)\s*(?:[:/]|-?for-?)\s*(\d+(?:\.\d+)?)")


@dataclass(frozen=True, eq=False)
class Companion:
    """Such a column. It has dates of its own, since money can arrive on a day with no price."""

    meaning: Meaning
    title: str
    dates: Dates
    values: Vector

    def on(self, rows: Rows) -> Self:
        return replace(self, dates=self.dates[rows], values=self.values[rows])

    def by_day(self) -> Self:
        dates, values = _one_a_day(self.dates, self.values)
        return replace(self, dates=dates, values=values)

    def gathered(self, amounts: Vector, days: Dates) -> Vector:
        """The sum of `amounts`, one a row, over each step from one of `days` to the next."""
        sums = np.bincount(days.searchsorted(self.dates), np.nan_to_num(amounts), len(days) + 1)
        return sums[1:-1].astype(np.float64)


@lru_cache(maxsize=4096)
def meaning_of(label: str) -> Meaning | None:
    if words.could_be_ticker(label) and label.isupper():
        return None
    name = "".join(word for word in words.tokens(label) if not (word.isdecimal() or words.is_currency(word)))
    for meaning, pattern in vocabulary.ADJUSTMENT_HEADERS.items():
        if re.fullmatch(pattern, name):
            return meaning
    return None


def companions_of(table: Table, price: Column, among: list[Column]) -> list[Companion]:
    """Over all the table's rows. An adjusted price needs none, but older share counts need its splits."""
    if price.role == "adjusted":
        splits = (c for c in among if c.asset == price.asset and meaning_of(c.label) == "split")
        return [Companion("past_split", c.title, table.moments.days, _ratios(table, c)) for c in splits]
    return [
        Companion(
            meaning,
            column.title,
            table.moments.days,
            _ratios(table, column) if meaning == "split" else table.glance(column),
        )
        for column in among
        if column.asset == price.asset and column is not price and (meaning := meaning_of(column.label))
    ]


def _ratios(table: Table, column: Column) -> Vector:
    if not any(map(_RATIO.fullmatch, column.present)):
        return table.glance(column)
    found = map(_RATIO.fullmatch, column.texts())
    written = np.array([(float(one[1]), float(one[2])) if one else (np.nan, 1) for one in found])
    return np.fmax(written[:, 0] / written[:, 1], table.glance(column))


def adjustments_in(quotes: Quotes, companions: list[Companion]) -> tuple[Adjustment, ...]:
    """What `companions` say of the prices, as far as the prices bear it out."""
    if not companions:
        return ()
    days, prices = _one_a_day(quotes.dates[quotes.prices > 0], quotes.prices[quotes.prices > 0])
    if len(days) < 2:
        return ()
    moves = np.diff(np.log(prices))
    found: list[Adjustment] = []

    def take(kind: Literal["split", "cash_flow", "payout", "past_split"], steps: Vector, title: str) -> None:
        for at in np.flatnonzero((np.abs(steps) > 1e-7) & (np.abs(steps) < _LARGEST_STEP)):
            found.append(Adjustment(days[at + 1].item(), kind, float(np.exp(steps[at])), title))

    def having(*meanings: Meaning) -> list[Companion]:
        return [one.by_day() for meaning in meanings for one in companions if one.meaning == meaning]

    with np.errstate(all="ignore"):
        for one in having("factor", "split")[:1]:
            steps = _split_steps(one, days, moves)
            take("split", steps, one.title)
            moves = moves + steps
        applied = [split.date for split in found]
        for one in having("split", "past_split")[:1]:
            take(
                "past_split",
                np.where(np.isin(days[1:], np.array(applied, "M8[D]")), 0, _listed(one, days)),
                one.title,
            )
        for one in having("payout")[:1]:
            take("payout", np.log1p(one.gathered(one.values, days) / prices[1:]), one.title)
        if flows := having("inflow", "outflow"):
            net = np.sum([one.gathered(_daily_flows(one), days) for one in flows], axis=0)
            take("cash_flow", _flow_steps(net, prices, moves), " and ".join(one.title for one in flows))
    return tuple(sorted(found))


def _one_a_day(dates: Dates, values: Vector) -> tuple[Dates, Vector]:
    """A date's last row, so that a repeated row does not split twice."""
    order = np.argsort(dates, kind="stable")
    last = order[np.diff(dates[order].astype(np.int64), append=np.inf) > 0]
    return dates[last], values[last]


def _logs(column: Companion) -> tuple[Vector, bool]:
    """The logs of its ratios, and whether they are a running product."""
    logs = np.log(np.where(column.values > 0, column.values, np.nan))
    return logs, column.meaning == "factor" or bool(((logs[1:] == logs[:-1]) & (logs[1:] != 0)).any())


def _split_steps(column: Companion, days: Dates, moves: Vector) -> Vector:
    """Log ratios. Vendors write a split as 2 or as 0.5, and some list it beside prices that allow for it."""
    logs, cumulative = _logs(column)
    sizes = np.abs(column.gathered(np.diff(_carried(logs), prepend=np.nan) if cumulative else logs, days))
    small = sizes < _SMALL_FACTOR
    steps = np.where(small | (moves < 0), sizes, -sizes)
    return np.where((small & cumulative) | (np.abs(moves + steps) < np.abs(moves)), steps, 0)


def _listed(column: Companion, days: Dates) -> Vector:
    """Logs of new shares per old one. A running factor does not say which way it counts."""
    logs, cumulative = _logs(column)
    name = column.title.lower()
    of_prices = "adj" in name and "split" not in name  # what older prices are multiplied by
    return column.gathered(logs * (0 if cumulative else -1 if of_prices else 1), days)


def _daily_flows(column: Companion) -> Vector:
    """A column whose amounts mostly repeat those above them is a running total."""
    amounts = column.values
    paid = np.nan_to_num(amounts[1:]) != 0
    if (amounts[1:] == amounts[:-1])[paid].sum() * 2 > paid.sum():
        amounts = np.diff(np.nan_to_num(_carried(amounts)), prepend=0)
    return -np.abs(amounts) if column.meaning == "outflow" else amounts


def _flow_steps(net: Vector, values: Vector, moves: Vector) -> Vector:
    """Money arrives at the close. Flows that the values do not show, as beside a unit price, give none."""
    steps = np.nan_to_num(np.log1p(-net / values[1:]), nan=0, neginf=0)
    usual = np.median(np.abs(moves))
    worse = np.sum((moves + steps) ** 2 - moves**2) > (5 * usual) ** 2
    impossible = (net >= values[1:]).sum() * 4 > (net != 0).sum()
    return np.zeros(len(moves)) if worse or impossible else steps


def _carried(values: Vector) -> Vector:
    """Each NaN replaced by the last number above it."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]
