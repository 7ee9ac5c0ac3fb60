"""Moves that are money changing hands and not a return: payouts, deposits and withdrawals."""

from collections.abc import Iterable

import numpy as np

from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies, trailing
from tailwatch.market.quality.recorder import Recorder
from tailwatch.market.quotes import Adjustment
from tailwatch.risk.arrays import Flags, Vector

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
