"""Moves that may be faults in the data: splits, changes of unit and bad ticks.

Prices alone cannot tell a two-for-one split from a true fall by half, so both warn. Only a factor
that markets all but never produce in a day stops a forecast.
"""

import datetime as dt
import math

import numpy as np

from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies, trailing
from tailwatch.market.quality.recorder import Recorder
from tailwatch.risk.arrays import Vector

UNIT_CHANGE = math.log(50)
# From here on a move is reported however wild the weeks before it were.
ALWAYS_A_JUMP = math.log(1.9)
SMALLEST_SPIKE = math.log(1.05)
# A move stands out at this many times the root mean square of the returns before it.
STANDS_OUT = 10.0
RECENT_RETURNS = 60
FEWEST_RETURNS = 10
# A spike is undone when the next price is back to within this share of the move.
UNDONE = 0.2
SPLIT_RATIOS = (1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40)
# Room for the day's true return on top of a split.
SPLIT_TOLERANCE = 0.05
# A last price is in doubt after a log return of (at least this, and this many times the usual move)
# that is also twice the largest of the year before. True falls on earnings look the same, and set the bar.
DOUBTFUL = ((0.2, 10.0), (0.02, 22.0))
RECORD_RETURNS, RECORD_FACTOR = 250, 2.0


def check_moves(dates: Dates, prices: Vector, returns: Vector, record: Recorder) -> None:
    """`returns[i]` is the log return from price i to price i + 1."""
    sizes = np.abs(returns)
    large = sizes >= min(math.log(record.settings.jump_factor), UNIT_CHANGE)
    undone = sizes >= SMALLEST_SPIKE
    undone[:-1] &= np.abs(returns[:-1] + returns[1:]) <= UNDONE * sizes[:-1]
    undone[-1:] = False
    way_back = -1
    for i in np.flatnonzero(large | undone).tolist():
        if sizes[i] >= UNIT_CHANGE:
            _report_unit_change(dates[i + 1].item(), prices[i], prices[i + 1], record)
        elif i == way_back or not stands_out(sizes, i, large[i]):
            continue
        elif large[i]:
            _report_jump(dates[i + 1].item(), prices[i], prices[i + 1], record)
        if undone[i] and i != way_back:
            _report_spike(dates[i + 1].item(), dates[i + 2].item(), prices[i : i + 3], record)
            way_back = i + 1


def unconfirmed_moves(quoted: Vector, returns: Vector, usual: Vector, jump_factor: float) -> dict[int, str]:
    """What to say of each price that is in doubt for as long as it is the last, by its row."""
    sizes, before = np.abs(returns), trailing.previous(usual)
    far = np.any([(sizes >= least) & (sizes >= times * before) for least, times in DOUBTFUL], axis=0)
    return {
        i + 1: f"the last price, {quoted[i + 1]:.6g}, is a move of {math.expm1(returns[i]):+.1%} and "
        f"{sizes[i] / before[i]:.0f} times the usual; nothing confirms it yet, and it drives the asset's VaR"
        for i in np.flatnonzero(far & (sizes < math.log(jump_factor)) & (before > 1e-6)).tolist()
        if i >= RECENT_RETURNS and sizes[i] >= RECORD_FACTOR * sizes[max(i - RECORD_RETURNS, 0) : i].max()
    }


def stands_out(sizes: Vector, i: int, large: bool, always: float = ALWAYS_A_JUMP) -> bool:
    # Without the two largest, so that one bad tick and its way back cannot hide the next fault.
    recent = sorted(sizes[max(i - RECENT_RETURNS, 0) : i].tolist())[:-2]
    if len(recent) < FEWEST_RETURNS or not recent[len(recent) // 2]:
        return large  # too new or too still for its usual move to be known
    usual = math.hypot(*recent) / math.sqrt(len(recent))
    return sizes[i] >= min(STANDS_OUT * usual, always)


def _move(before: float, after: float) -> str:
    return f"the price moves {after / before - 1:+.0%}, from {before:.6g} to {after:.6g}"


def _report_unit_change(day: dt.date, before: float, after: float, record: Recorder) -> None:
    ratio = before / after
    if abs(math.log10(ratio) - round(math.log10(ratio))) < 0.1:
        ratio = 10.0 ** round(math.log10(ratio))
    record.add(
        "unit_change",
        day,
        f"the price goes from {before:.6g} to {after:.6g}: it looks like a change of unit, such as "
        "between pence and pounds",
        f"If the unit changed, declare it:\n{remedies.split(record.asset, day, ratio)}\n"
        f"If only this price is wrong:\n{remedies.exclude(record.asset, day)}\n"
        f"If the move is real:\n{remedies.accept(record.asset, 'unit_change', day)}",
    )


def _report_jump(day: dt.date, before: float, after: float, record: Recorder) -> None:
    factor = max(before / after, after / before)
    nearest = min(SPLIT_RATIOS, key=lambda ratio: abs(math.log(factor / ratio)))
    if abs(math.log(factor / nearest)) <= SPLIT_TOLERANCE:
        new, old = nearest.as_integer_ratio()
        if after > before:
            new, old = old, new
        kind, ratio = "possible_split", new / old
        message = f"{_move(before, after)}, as in a {new}-for-{old} split"
        otherwise = "If it is a split:"
    else:
        kind, ratio = "jump", before / after
        message = f"{_move(before, after)}, which is unusually far for one day"
        otherwise = "If it is a split, spin-off or bad adjustment (this ratio removes the whole move):"
    remedy = (
        f"It is used as a true return. If it is one:\n{remedies.accept(record.asset, kind, day)}\n"
        f"{otherwise}\n{remedies.split(record.asset, day, ratio)}"
    )
    record.add(kind, day, message, remedy)


def _report_spike(day: dt.date, next_day: dt.date, prices: Vector, record: Recorder) -> None:
    record.add(
        "spike",
        day,
        f"{_move(prices[0], prices[1])}, and is back at {prices[2]:.6g} on {next_day}",
        f"If the price is wrong:\n{remedies.exclude(record.asset, day)}\n"
        f"If it is real:\n{remedies.accept(record.asset, 'spike', day)}",
        last_date=next_day,
        known_on=next_day,
    )
