"""A spreadsheet that expects the other order swaps day and month wherever it can: up to the 12th."""

import numpy as np

from tailwatch.market.calendars import Dates, swap_day_and_month, weekday_of

_FEWEST_ROWS = 8


def restored(days: Dates) -> tuple[Dates, tuple[str, ...]]:
    """`days` in the file's order, swapped back if that is what puts the rows in sequence; and a note."""
    before = _reversals(days)
    if not before or len(days) < _FEWEST_ROWS:
        return days, ()
    swapped = swap_day_and_month(days)
    changed = swapped != days
    if changed.all() or _reversals(swapped) * 4 > before or _on_weekends(swapped) > _on_weekends(days):
        return days, ()
    at = int(np.argmax(changed))
    return swapped, (
        f"Day and month were swapped in {changed.sum()} date(s), as a spreadsheet does, and are swapped "
        f"back: {days[at]} is read as {swapped[at]}. Only then are the rows in order.",
    )


def _reversals(days: Dates) -> int:
    """Steps against the file's main direction."""
    steps = np.diff(days.astype(np.int64))
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def _on_weekends(days: Dates) -> int:
    """In tenths of the rows, so that chance does not count in a series that trades all week."""
    return int((weekday_of(days) > 4).mean() * 10 + 0.5)
