"""This module finds price moves that may not be true returns.

They include splits, changes of unit, bad ticks, payouts, deposits and withdrawals. Prices alone cannot tell a
two-for-one split from a true fall by half, so both warn. Only a factor that markets all but never produce in
a day stops a forecast.
"""

import datetime as dt
import math
from collections.abc import Iterable

import numpy as np

from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies, trailing
from tailwatch.market.quality.finding import FindingRecorder
from tailwatch.market.quotes import Adjustment
from tailwatch.risk.arrays import Flags, Vector

# These three sizes are absolute log returns.
UNIT_CHANGE = math.log(50)
ALWAYS_A_JUMP = math.log(1.9)  # a move this large is reported however wild the weeks before it were
SMALLEST_SPIKE = math.log(1.05)
# A move is an outlier at this many times the root mean square of the returns before it.
OUTLIER_MULTIPLE = 10.0
RECENT_RETURNS = 60
FEWEST_RETURNS = 10
# A spike is undone when the next price is back to within this share of the move.
REVERSAL_TOLERANCE = 0.2
SPLIT_RATIOS = (1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40)
# This leaves room for the day's true log return on top of a split.
SPLIT_TOLERANCE = 0.05
# A last price is in doubt after a log return that meets one of these pairs of (least size, least multiple of
# the volatility), and is also twice the largest of the year before. True falls on earnings look the same,
# and set the bar.
DOUBTFUL = ((0.2, 10.0), (0.02, 22.0))
RECORD_RETURNS, RECORD_FACTOR = 250, 2.0

# A move in points is looked into only if it exceeds this share of the price before it.
_LARGE_MOVE = 0.3

# A payout is compared with the volatility of fewer returns than a month has, so that the previous payout is
# not among them.
QUIET_RETURNS = 15
STEP = 4.0  # a possible payout or deposit is at least this many times that volatility
MONTH, QUARTER = (25, 37), (84, 98)  # the least and most calendar days between regular events
# Shares report their earnings each quarter, and fall further on them than a payout takes off.
LARGEST_QUARTERLY_PAYOUT = 0.025
STATED_PAYOUT = 3.0  # a payout that the file lists matters from this many times the daily volatility


def check_moves(dates: Dates, prices: Vector, returns: Vector, record: FindingRecorder) -> None:
    """Record the changes of unit, possible splits, jumps and one-day spikes in a series of prices.

    `returns[i]` is the log return from price i to price i + 1.
    """
    sizes = np.abs(returns)
    large = sizes >= min(math.log(record.settings.jump_factor), UNIT_CHANGE)
    reverts = sizes >= SMALLEST_SPIKE
    reverts[:-1] &= np.abs(returns[:-1] + returns[1:]) <= REVERSAL_TOLERANCE * sizes[:-1]
    reverts[-1:] = False
    reversal = -1
    for i in np.flatnonzero(large | reverts).tolist():
        if sizes[i] >= UNIT_CHANGE:
            _report_unit_change(dates[i + 1].item(), prices[i], prices[i + 1], record)
        elif i == reversal or not is_outlier(sizes, i, large[i]):
            continue
        elif large[i]:
            _report_jump(dates[i + 1].item(), prices[i], prices[i + 1], record)
        if reverts[i] and i != reversal:
            _report_spike(dates[i + 1].item(), dates[i + 2].item(), prices[i : i + 3], record)
            reversal = i + 1


def unconfirmed_moves(quoted: Vector, returns: Vector, sigma: Vector, jump_factor: float) -> dict[int, str]:
    """Return, by row, a message for each price that is in doubt until a later one confirms it.

    Such a price follows a move far beyond the trailing volatility `sigma`, but too small to count as a jump.
    `returns` and `sigma` are (prices - 1,).
    """
    sizes, before = np.abs(returns), trailing.previous(sigma)
    far = np.any([(sizes >= least) & (sizes >= times * before) for least, times in DOUBTFUL], axis=0)
    return {
        i + 1: f"the last price, {quoted[i + 1]:.6g}, is a move of {math.expm1(returns[i]):+.1%} and "
        f"{sizes[i] / before[i]:.0f} times the usual; nothing confirms it yet, and it drives the asset's VaR"
        for i in np.flatnonzero(far & (sizes < math.log(jump_factor)) & (before > 1e-6)).tolist()
        if i >= RECENT_RETURNS and sizes[i] >= RECORD_FACTOR * sizes[max(i - RECORD_RETURNS, 0) : i].max()
    }


def is_outlier(sizes: Vector, i: int, large: bool, always: float = ALWAYS_A_JUMP) -> bool:
    """Return whether the absolute move `sizes[i]` is ten times the root mean square of the 60 before it.

    A move of at least `always` is an outlier whatever came before. If the series is too new or too still for
    a comparison, the answer is `large`.
    """
    # The two largest are left out, so that one bad tick and its way back cannot hide the next fault.
    recent = sorted(sizes[max(i - RECENT_RETURNS, 0) : i].tolist())[:-2]
    if len(recent) < FEWEST_RETURNS or not recent[len(recent) // 2]:
        return large  # the series is too new or too still for its volatility to be known
    sigma = math.hypot(*recent) / math.sqrt(len(recent))
    return sizes[i] >= min(OUTLIER_MULTIPLE * sigma, always)


def _describe_move(before: float, after: float) -> str:
    return f"the price moves {after / before - 1:+.0%}, from {before:.6g} to {after:.6g}"


def _report_unit_change(day: dt.date, before: float, after: float, record: FindingRecorder) -> None:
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


def _report_jump(day: dt.date, before: float, after: float, record: FindingRecorder) -> None:
    """Record a large move as a possible split if it is near a usual split ratio, and otherwise as a jump."""
    factor = max(before / after, after / before)
    nearest = min(SPLIT_RATIOS, key=lambda ratio: abs(math.log(factor / ratio)))
    if abs(math.log(factor / nearest)) <= SPLIT_TOLERANCE:
        new, old = nearest.as_integer_ratio()
        if after > before:
            new, old = old, new
        kind, ratio = "possible_split", new / old
        message = f"{_describe_move(before, after)}, as in a {new}-for-{old} split"
        otherwise = "If it is a split:"
    else:
        kind, ratio = "jump", before / after
        message = f"{_describe_move(before, after)}, which is unusually far for one day"
        otherwise = "If it is a split, spin-off or bad adjustment (this ratio removes the whole move):"
    remedy = (
        f"It is used as a true return. If it is one:\n{remedies.accept(record.asset, kind, day)}\n"
        f"{otherwise}\n{remedies.split(record.asset, day, ratio)}"
    )
    record.add(kind, day, message, remedy)


def _report_spike(day: dt.date, next_day: dt.date, prices: Vector, record: FindingRecorder) -> None:
    """Record a price that jumps and comes straight back. `prices` are those before, on and after `day`."""
    record.add(
        "spike",
        day,
        f"{_describe_move(prices[0], prices[1])}, and is back at {prices[2]:.6g} on {next_day}",
        remedies.exclude_or_accept("price", record.asset, "spike", day),
        last_date=next_day,
        known_on=next_day,
    )


def check_moves_in_points(dates: Dates, quoted: Vector, moves: Vector, record: FindingRecorder) -> None:
    """Record the jumps in prices that may be of either sign. `moves[i]` runs from price i to price i + 1."""
    sizes = np.abs(moves)
    for i in np.flatnonzero(sizes > _LARGE_MOVE * np.abs(quoted[:-1])).tolist():
        if is_outlier(sizes, i, False, always=np.inf):
            day = dates[i + 1].item()
            record.add(
                "jump",
                day,
                f"the price moves from {quoted[i]:.6g} to {quoted[i + 1]:.6g}, unusually far for one day",
                remedies.exclude_or_accept("price", record.asset, "jump", day),
            )


def check_regular_steps(dates: Dates, returns: Vector, sigma: Vector, record: FindingRecorder) -> Flags:
    """Record regular drops that look like payouts, and monthly jumps that look like deposits.

    `dates[i]` ends the log return `returns[i]`, and `sigma[i]` is the trailing volatility then. Return a flag
    for each return that is covered by such a pattern.
    """
    quiet = trailing.previous(trailing.volatility(returns, QUIET_RETURNS))
    alive = trailing.previous(trailing.total(returns != 0, QUIET_RETURNS)) >= 3
    steps = alive & (np.abs(returns) > STEP * quiet)
    drops = steps & (returns < 0)
    payouts = _recurring(dates, drops, MONTH) | _falls_at_month_starts(dates, trailing.scores(returns, sigma))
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
    """Return a flag for each date on which `events` have lately come at regular intervals.

    The flags start at the last of `in_a_row` events whose gaps, in calendar days, are within the range
    `apart`. They last for `lasting` days, or else until the next event is overdue.
    """
    days = dates[events]
    gaps = np.diff(days).astype(np.int64)
    regular = days[1:][trailing.total((gaps >= apart[0]) & (gaps <= apart[1]), in_a_row - 1) == in_a_row - 1]
    if not len(regular):
        return np.zeros(len(dates), bool)
    latest = regular.searchsorted(dates, side="right") - 1
    return (latest >= 0) & ((dates - regular[latest]).astype(np.int64) <= (lasting or apart[1]))


def _falls_at_month_starts(dates: Dates, scores: Vector) -> Flags:
    """Return a flag for each date by which the last 18 months have, on average, opened with a marked fall.

    `scores` are standardised returns. Most bond funds go ex-dividend on a month's first day, by too little to
    stand out in any one month.
    """
    starts = np.flatnonzero(np.diff(dates.astype("M8[M]"))) + 1
    average = trailing.total(scores[starts], 18) / 18
    on, off = np.zeros(len(dates), bool), np.zeros(len(dates), bool)
    on[starts], off[starts] = average < -1.15, average > -0.6  # five standard errors
    return trailing.latched(on & (np.arange(len(dates)) >= 250), off)


def check_stated_payouts(
    dates: Dates, returns: Vector, sigma: Vector, stated: Iterable[Adjustment], record: FindingRecorder
) -> None:
    """Record each payout that the file lists, if the price falls by it and it dwarfs the daily volatility.

    `dates[i]` ends the log return `returns[i]`, and `sigma[i]` is the trailing volatility then.
    """
    for payout in (one for one in stated if one.kind == "payout"):
        at, size = int(dates.searchsorted(np.datetime64(payout.date))), np.log(payout.ratio)
        if (
            QUIET_RETURNS <= at < len(dates)
            and size > STATED_PAYOUT * sigma[at - 1]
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
