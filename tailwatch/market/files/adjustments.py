"""This module reads the columns beside a price that record splits, payouts, deposits and withdrawals.

Such events move the price or value without being a return, so each becomes an `Adjustment`.
"""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, Self

import numpy as np

from tailwatch.market.calendars import Dates
from tailwatch.market.files import vocabulary, words
from tailwatch.market.files.grid import Rows
from tailwatch.market.files.table import FileColumn, FileTable
from tailwatch.market.quotes import Adjustment, Quotes
from tailwatch.risk.arrays import Vector

EventKind = Literal["factor", "split", "past_split", "payout", "inflow", "outflow"]
_AdjustmentKind = Literal["split", "cash_flow", "payout", "past_split"]

# No reverse split is this small, so such a factor is a distribution whichever way it is written.
_SMALL_FACTOR = np.log(1.15)
_LARGEST_STEP = np.log(1e9)
_RATIO = re.compile(r"(\d+(?:\.\d+)?)\s*(?:[:/]|-?for-?)\s*(\d+(?:\.\d+)?)")


@dataclass(frozen=True, eq=False)
class EventColumn:
    """An EventColumn holds the dated values of one column of splits, payouts or cash flows.

    It keeps dates of its own, since money can arrive on a day that has no price.
    """

    kind: EventKind
    title: str
    dates: Dates
    values: Vector

    def take(self, rows: Rows) -> Self:
        """Return the column with only the given rows."""
        return replace(self, dates=self.dates[rows], values=self.values[rows])

    def last_per_day(self) -> Self:
        """Return the column in date order, with only the last row of each date."""
        dates, values = _last_per_day(self.dates, self.values)
        return replace(self, dates=dates, values=values)

    def summed_between(self, amounts: Vector, days: Dates) -> Vector:
        """Return the sum of `amounts` after each of `days` and up to the next, as (len(days) - 1,).

        `amounts` has one number for each row of this column.
        """
        sums = np.bincount(days.searchsorted(self.dates), np.nan_to_num(amounts), len(days) + 1)
        return sums[1:-1].astype(np.float64)


@lru_cache(maxsize=4096)
def event_kind_of(label: str) -> EventKind | None:
    """Return the kind of event that a header such as "Stock Splits" names, or None."""
    if words.could_be_ticker(label) and label.isupper():
        return None
    name = "".join(word for word in words.tokens(label) if not (word.isdecimal() or words.is_currency(word)))
    for kind, pattern in vocabulary.ADJUSTMENT_HEADERS.items():
        if re.fullmatch(pattern, name):
            return kind
    return None


def event_columns(table: FileTable, price: FileColumn, among: list[FileColumn]) -> list[EventColumn]:
    """Return those of the columns `among` that record events of the price's asset, over all rows.

    An adjusted price gets only its splits, which are needed to restate older counts of shares.
    """
    events, adjusted = [], price.role == "adjusted"
    for column in among:
        kind = event_kind_of(column.label)
        if kind and column.asset == price.asset and column is not price and (kind == "split" or not adjusted):
            values = _split_ratios(table, column) if kind == "split" else table.read_leniently(column)
            kind = "past_split" if adjusted else kind
            events.append(EventColumn(kind, column.title, table.timestamps.days, values))
    return events


def _split_ratios(table: FileTable, column: FileColumn) -> Vector:
    """Return a column of splits as numbers, reading "2:1" and "2-for-1" as 2."""
    if not any(map(_RATIO.fullmatch, column.sample)):
        return table.read_leniently(column)
    found = map(_RATIO.fullmatch, column.texts())
    written = np.array([(float(one[1]), float(one[2])) if one else (np.nan, 1) for one in found])
    return np.fmax(written[:, 0] / written[:, 1], table.read_leniently(column))


def adjustments_from_events(quotes: Quotes, events: list[EventColumn]) -> tuple[Adjustment, ...]:
    """Return the adjustments that event columns imply for one asset's prices, in date order.

    A split or cash flow is applied only if the price moves bear it out.
    """
    if not events:
        return ()
    days, prices = _last_per_day(quotes.dates[quotes.prices > 0], quotes.prices[quotes.prices > 0])
    if len(days) < 2:
        return ()
    moves = np.diff(np.log(prices))
    found: list[Adjustment] = []

    def record(kind: _AdjustmentKind, steps: Vector, title: str) -> None:
        for at in np.flatnonzero((np.abs(steps) > 1e-7) & (np.abs(steps) < _LARGEST_STEP)):
            found.append(Adjustment(days[at + 1].item(), kind, float(np.exp(steps[at])), title))

    def having(*kinds: EventKind) -> list[EventColumn]:
        return [one.last_per_day() for kind in kinds for one in events if one.kind == kind]

    with np.errstate(all="ignore"):
        for one in having("factor", "split")[:1]:
            steps = _split_steps(one, days, moves)
            record("split", steps, one.title)
            moves = moves + steps
        applied = [split.date for split in found]
        for one in having("split", "past_split")[:1]:
            record(
                "past_split",
                np.where(np.isin(days[1:], np.array(applied, "M8[D]")), 0, _stated_split_steps(one, days)),
                one.title,
            )
        for one in having("payout")[:1]:
            record("payout", np.log1p(one.summed_between(one.values, days) / prices[1:]), one.title)
        if flows := having("inflow", "outflow"):
            net = np.sum([one.summed_between(_daily_flows(one), days) for one in flows], axis=0)
            record("cash_flow", _flow_steps(net, prices, moves), " and ".join(one.title for one in flows))
    return tuple(sorted(found))


def _last_per_day(dates: Dates, values: Vector) -> tuple[Dates, Vector]:
    """Return each date once, in order, with its last value, so that a repeated row does not split twice."""
    order = np.argsort(dates, kind="stable")
    last = order[np.diff(dates[order].astype(np.int64), append=np.inf) > 0]
    return dates[last], values[last]


def _log_ratios(column: EventColumn) -> tuple[Vector, bool]:
    """Return the logs of a column's split ratios, and whether the ratios are a cumulative factor."""
    logs = np.log(np.where(column.values > 0, column.values, np.nan))
    return logs, column.kind == "factor" or bool(((logs[1:] == logs[:-1]) & (logs[1:] != 0)).any())


def _split_steps(column: EventColumn, days: Dates, moves: Vector) -> Vector:
    """Return the log split ratio to add to each of the daily log price `moves`, or 0 for no split.

    Vendors write a split as 2 or as 0.5, so the price move decides the direction. A split that the prices
    already allow for gives 0.
    """
    logs, cumulative = _log_ratios(column)
    sizes = np.abs(column.summed_between(np.diff(_ffill(logs), prepend=np.nan) if cumulative else logs, days))
    small = sizes < _SMALL_FACTOR
    steps = np.where(small | (moves < 0), sizes, -sizes)
    return np.where((small & cumulative) | (np.abs(moves + steps) < np.abs(moves)), steps, 0)


def _stated_split_steps(column: EventColumn, days: Dates) -> Vector:
    """Return the log of new shares per old share, as the file states it, between each two `days`.

    A cumulative factor gives zeros, since it does not say in which direction it counts.
    """
    logs, cumulative = _log_ratios(column)
    name = column.title.lower()
    # An "adjustment factor" multiplies older prices, so it is the inverse of a split ratio.
    of_prices = "adj" in name and "split" not in name
    return column.summed_between(logs * (0 if cumulative else -1 if of_prices else 1), days)


def _daily_flows(column: EventColumn) -> Vector:
    """Return the cash paid in on each row, negative for withdrawals.

    A column whose amounts mostly repeat the row above is a running total, and is differenced.
    """
    amounts = column.values
    paid = np.nan_to_num(amounts[1:]) != 0
    if (amounts[1:] == amounts[:-1])[paid].sum() * 2 > paid.sum():
        amounts = np.diff(np.nan_to_num(_ffill(amounts)), prepend=0)
    return -np.abs(amounts) if column.kind == "outflow" else amounts


def _flow_steps(net: Vector, values: Vector, moves: Vector) -> Vector:
    """Return what to add to each daily log move of `values` to take out the `net` cash paid in.

    Money is taken to arrive at the close. The result is all zeros if the values do not show the flows, as
    when they are the price of one unit.
    """
    steps = np.nan_to_num(np.log1p(-net / values[1:]), nan=0, neginf=0)
    usual = np.median(np.abs(moves))
    worse = np.sum((moves + steps) ** 2 - moves**2) > (5 * usual) ** 2
    impossible = (net >= values[1:]).sum() * 4 > (net != 0).sum()
    return np.zeros(len(moves)) if worse or impossible else steps


def _ffill(values: Vector) -> Vector:
    """Return the values with each NaN replaced by the last number before it."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]
