"""Series of futures prices: spliced from one contract to the next, and perhaps through zero."""

from collections.abc import Callable

import numpy as np

from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies
from tailwatch.market.quality.moves import stands_out
from tailwatch.market.quality.recorder import Recorder
from tailwatch.market.quotes import Quotes
from tailwatch.risk.arrays import Vector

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
