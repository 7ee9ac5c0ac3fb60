"""Stretches in which prices stand still or are missing."""

import numpy as np
from numpy.typing import NDArray

from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies
from tailwatch.market.quality.recorder import Recorder, runs
from tailwatch.risk.arrays import Flags, Vector

# A quarter's return, taken for a day's, is about eight times too large.
LONG_GAP_DAYS = 92


def check_frozen(dates: Dates, quoted: Vector, unchanged: Flags, record: Recorder) -> None:
    """`unchanged[i]` says that price i + 1 repeats price i."""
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


def check_gaps(dates: Dates, spacing: NDArray[np.int64], record: Recorder) -> None:
    """`spacing[i]` is the number of calendar days from price i to price i + 1."""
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
