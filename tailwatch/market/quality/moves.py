"""Moves that may be faults in the data: splits, changes of unit and bad ticks.

Prices alone cannot tell a two-for-one split from a true fall by half, so both warn. Only a factor
that markets all but never produce in a day stops a forecast.

Series of futures prices: spliced from one contract to the next, and perhaps through zero.

Moves that are money changing hands and not a return: payouts, deposits and withdrawals.
"""

import datetime as dt
import math
from collections.abc import Callable, Iterable

import numpy as np

from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies, trailing
from tailwatch.market.quality.finding import Recorder
from tailwatch.market.quotes import Adjustment, Quotes
from tailwatch.risk.arrays import Flags, Vector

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


# Of the price before: a smaller move in points is not looked into.
_LARGE_MOVE = 0.3


def across_rolls(
    dates: Dates,
    prices: Vector,
    record: Recorder,
    quotes_of: Callable[[str], Quotes] | None,
    in_points: bool = False,
) -> Vector:
    """Shifts the prices from each declared roll on, so that the step between two contracts is no move.

    That day's move is from the new contract's last close, if a `next` series has it. Otherwise it is nil.
    """
    closes: dict[int, float | None] = {}
    for rolls in (rolls for rolls in record.settings.rolls if rolls.asset == record.asset):
        following = quotes_of(rolls.next) if rolls.next and quotes_of else None
        known = (
            dict(zip(following.dates.tolist(), following.prices.tolist(), strict=True)) if following else {}
        )
        for row in dates.searchsorted(np.array(rolls.dates, "M8[D]")).tolist():
            if 0 < row < len(dates):
                closes[row] = known.get(dates[row - 1].item())
    if not closes:
        return prices
    steps = np.full(len(dates), 0.0 if in_points else 1.0)
    for row, close in sorted(closes.items()):
        day, usable = dates[row].item(), close is not None and (in_points or close > 0)
        start = close if usable else prices[row]
        steps[row] = prices[row - 1] - start if in_points else prices[row - 1] / start
        move = f"is from {start:.8g}" if usable else "is not known, and counts as nil"
        record.add_declared("roll", day, day, f"the contract changes, so this day's move {move}")
    return prices + steps.cumsum() if in_points else prices * steps.cumprod()


def check_moves_in_points(dates: Dates, quoted: Vector, moves: Vector, record: Recorder) -> None:
    sizes = np.abs(moves)
    for i in np.flatnonzero(sizes > _LARGE_MOVE * np.abs(quoted[:-1])).tolist():
        if stands_out(sizes, i, False, always=np.inf):
            day = dates[i + 1].item()
            record.add(
                "jump",
                day,
                f"the price moves from {quoted[i]:.6g} to {quoted[i + 1]:.6g}, unusually far for one day",
                f"If the price is wrong:\n{remedies.exclude(record.asset, day)}\n"
                f"If it is real:\n{remedies.accept(record.asset, 'jump', day)}",
            )


# Fewer than a month's, so that the last payout is not among them.
QUIET_RETURNS = 15
STEP = 4.0  # times the usual move
MONTH, QUARTER = (25, 37), (84, 98)  # days
# Shares report their earnings each quarter, and fall further on them than a payout takes off.
LARGEST_QUARTERLY_PAYOUT = 0.025
STATED_PAYOUT = 3.0  # times the usual move


def check_regular_steps(dates: Dates, returns: Vector, usual: Vector, record: Recorder) -> Flags:
    """`dates[i]` ends `returns[i]`. Returns the days that a finding covers."""
    quiet = trailing.previous(trailing.usual_move(returns, QUIET_RETURNS))
    alive = trailing.previous(trailing.total(returns != 0, QUIET_RETURNS)) >= 3
    steps = alive & (np.abs(returns) > STEP * quiet)
    drops = steps & (returns < 0)
    payouts = _recurring(dates, drops, MONTH) | _at_month_starts(dates, trailing.scores(returns, usual))
    payouts |= _recurring(dates, drops & (returns > -LARGEST_QUARTERLY_PAYOUT), QUARTER)
    trailing.report(
        record,
        "payouts",
        dates,
        payouts,
        "the price drops at regular intervals: it looks not adjusted for payouts, which count as losses",
        "Use adjusted closes or a total-return series. If the losses are real:",
    )
    flows = _recurring(dates, steps, MONTH, in_a_row=5, lasting=QUARTER[1]) & ~payouts
    flows &= trailing.total(steps & (returns > 0), 80) > 0
    trailing.report(
        record,
        "deposits",
        dates,
        flows,
        "the value jumps once a month: deposits, withdrawals or a future's rolls seem to count as returns",
        'Use the price of a unit, or add a column "Net deposits" to the file. If the moves are real:',
    )
    return payouts | flows


def _recurring(
    dates: Dates, events: Flags, apart: tuple[int, int], in_a_row: int = 4, lasting: int = 0
) -> Flags:
    """From the last of so many events in a row that are `apart` days apart, until the next is overdue."""
    days = dates[events]
    gaps = np.diff(days).astype(np.int64)
    regular = days[1:][trailing.total((gaps >= apart[0]) & (gaps <= apart[1]), in_a_row - 1) == in_a_row - 1]
    if not len(regular):
        return np.zeros(len(dates), bool)
    latest = regular.searchsorted(dates, side="right") - 1
    return (latest >= 0) & ((dates - regular[latest]).astype(np.int64) <= (lasting or apart[1]))


def _at_month_starts(dates: Dates, scores: Vector) -> Flags:
    """Most bond funds go ex on a month's first day, by too little to stand out on any one of them."""
    starts = np.flatnonzero(np.diff(dates.astype("M8[M]"))) + 1
    average = trailing.total(scores[starts], 18) / 18
    on, off = np.zeros(len(dates), bool), np.zeros(len(dates), bool)
    on[starts], off[starts] = average < -1.15, average > -0.6  # five standard errors
    return trailing.latched(on & (np.arange(len(dates)) >= 250), off)


def check_stated_payouts(
    dates: Dates, returns: Vector, usual: Vector, stated: Iterable[Adjustment], record: Recorder
) -> None:
    """Payouts that the file lists, where the price falls by them and they dwarf its usual move."""
    for payout in (one for one in stated if one.kind == "payout"):
        at, size = int(dates.searchsorted(np.datetime64(payout.date))), np.log(payout.ratio)
        if (
            QUIET_RETURNS <= at < len(dates)
            and size > STATED_PAYOUT * usual[at - 1]
            and returns[at] < -size / 2
        ):
            day = dates[at].item()
            record.add(
                "payouts",
                day,
                f"the price is not adjusted for the payout of {payout.ratio - 1:.2%} under "
                f"{payout.column!r}, which counts as a loss",
                "Use adjusted closes, or reinvest the payout:\n"
                + remedies.split(record.asset, day, payout.ratio),
            )
