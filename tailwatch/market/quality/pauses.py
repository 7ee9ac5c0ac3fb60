"""This module finds prices that are not each day's own: frozen, missing, interpolated, smoothed or weekly."""

import numpy as np

from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies, trailing
from tailwatch.market.quality.finding import FindingRecorder, runs
from tailwatch.market.quality.window import PEGGED_DAILY_MOVE
from tailwatch.risk.arrays import Flags, Vector

# A quarter's return, taken for a day's, is about eight times too large.
LONG_GAP_DAYS = 92

# Prices look smoothed beyond either pair of (number of returns, their autocorrelation at one day). Each is
# about five standard errors from zero.
SMOOTHED = ((250, 0.35), (80, 0.55))
NOT_SMOOTHED = 0.2  # the autocorrelation below which that finding ends
# Two moves are one straight line if they differ by no more than this share, which leaves room for rounding.
SAME_MOVE = 0.1
# Prices look interpolated if this share of the last so many returns, or a run this long, is straight.
STRAIGHT_SHARE, STRAIGHT_RETURNS, STRAIGHT_RUN = 0.4, 40, 7
# Prices are not daily if this many of the last 20 skip a weekday. A Sunday-to-Thursday market with its
# holidays does so 9 times at most.
SKIPPING = 12


def check_frozen(dates: Dates, quoted: Vector, unchanged: Flags, record: FindingRecorder) -> None:
    """Record each run of at least `frozen_days` equal prices.

    `unchanged[i]` says that price i + 1 repeats price i.
    """
    days = record.settings.frozen_days
    for first, last in runs(unchanged, at_least=days - 1):
        repeat = dates[first + 1].item()
        record.add(
            "frozen",
            repeat,
            f"the price stays at {quoted[first]:.8g} for {days} days or more, which understates risk",
            "Use a source in which the asset trades, or leave the repeats out with [[quality.exclude]]. "
            f"If the price really stood still:\n{remedies.accept(record.asset, 'frozen', repeat)}",
            last_date=dates[last + 1].item(),
            known_on=dates[first + days - 1].item(),
        )


def check_gaps(dates: Dates, record: FindingRecorder) -> None:
    """Record each place where successive prices are more than `max_gap_days` calendar days apart."""
    spacing = np.diff(dates).astype(np.int64)
    gaps = spacing > record.settings.max_gap_days
    long = gaps & (spacing > LONG_GAP_DAYS)
    for kind, flags in (("gap", gaps & ~long), ("long_gap", long)):
        # Gaps in a row are one finding, or a monthly file would give one for each line.
        for first, last in runs(flags):
            before, after = dates[first].item(), dates[first + 1].item()
            record.add(
                kind,
                before,
                f"the next price comes {spacing[first]} days later, on {after}, "
                "and the whole move would count as one day's",
                "Fill the gap from another source, or use a window that starts after it. "
                f"If the asset did not trade:\n{remedies.accept(record.asset, kind, before)}",
                last_date=dates[last + 1].item(),
                known_on=after,
            )


def check_smoothing(
    dates: Dates, returns: Vector, sigma: Vector, explained: Flags, record: FindingRecorder
) -> None:
    """Record where prices look interpolated (equal moves in a row) or smoothed (autocorrelated moves).

    `dates[i]` ends the log return `returns[i]`, and `sigma[i]` is the trailing volatility then. Days that
    another finding has `explained` are passed over, and so is cash, which rightly accrues along a straight
    line.
    """
    count = np.arange(1, len(returns) + 1)
    moving = (sigma > PEGGED_DAILY_MOVE) & ~explained & (count >= STRAIGHT_RETURNS)
    straight = (returns != 0) & (np.abs(returns - trailing.previous(returns)) <= SAME_MOVE * np.abs(returns))
    share = trailing.total(straight, STRAIGHT_RETURNS) / STRAIGHT_RETURNS
    run = trailing.total(straight, STRAIGHT_RUN) == STRAIGHT_RUN
    interpolated = trailing.latched(moving & ((share >= STRAIGHT_SHARE) | run), (share < 0.15) | explained)
    trailing.report(
        record,
        "interpolated",
        dates,
        interpolated,
        "prices lie on straight lines: they look interpolated, which understates risk",
        "Supply a true close for each day, or hold a traded asset that is like it. To keep these:",
    )

    scores = trailing.scores(returns, sigma)
    pairs, squares = scores * trailing.previous(scores), scores * scores
    on, off = np.zeros(len(returns), bool), np.ones(len(returns), bool)
    for rows, threshold in SMOOTHED:
        drift = trailing.total(scores, rows) ** 2 / rows
        covariance, variance = trailing.total(pairs, rows) - drift, trailing.total(squares, rows) - drift
        on |= (count >= rows) & (covariance > threshold * variance)
        off &= covariance < NOT_SMOOTHED * variance
    on &= moving & (trailing.total(interpolated, 250) == 0)
    trailing.report(
        record,
        "smoothed",
        dates,
        trailing.latched(on, off | explained),
        "each move largely repeats the one before: prices look smoothed or appraised, "
        "which understates risk, most of all over several days",
        "Use the price at which it trades, or hold a traded asset that is like it. To keep these:",
    )


def check_frequency(dates: Dates, returns: Vector, record: FindingRecorder) -> None:
    """Record where new prices come weekly or a few times a week, and not daily.

    `returns[i]` starts on `dates[i]`. This looks at the last few prices, and so notices a change sooner than
    the check `not_daily`, which judges a whole window.
    """
    steps = np.busday_count(dates[:-1], dates[1:])
    skips = trailing.total(steps > 1, 20)
    on = (skips >= SKIPPING) | (trailing.total(steps > 3, 3) == 3)
    # A weekly price may also be repeated on the days between.
    moved = np.flatnonzero(returns)
    weekly = trailing.total(np.diff(dates[1:][moved]).astype(np.int64) == 7, 6) == 6
    on[moved[1:][weekly]] = True
    off = trailing.total((steps > 1) | (returns == 0), 5) <= 1
    trailing.report(
        record,
        "infrequent",
        dates[1:],
        trailing.latched(on, off & (skips < SKIPPING)),
        "new prices are not daily but come weekly or a few times a week, so several days' move counts as "
        "one day's, and the days between as none",
        "Supply daily prices, or hold a traded asset that is like it. To keep these:",
    )
