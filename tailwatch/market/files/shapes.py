"""Tell what columns are from their numbers alone. All take values in date order, with NaN where missing."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from tailwatch.risk.arrays import Vector

_MOSTLY = 0.95  # vendors' highs and lows have their errors


@dataclass(frozen=True)
class Bars:
    """Positions of columns that behave as one asset's high, low, and prices within that range."""

    high: int
    low: int
    inside: tuple[int, ...]


def looks_like_returns(values: Vector) -> bool:
    """Prices can be negative, but they do not keep changing sign."""
    if not (values < 0).any():
        return False
    signs = np.sign(values[np.isfinite(values) & (values != 0)])
    flips = np.count_nonzero(np.diff(signs))
    small = np.nanmax(np.abs(values)) < 0.5
    return bool(flips >= (1 if small else 4) and flips > 0.25 * len(signs))


def looks_like_gross_returns(values: Vector) -> bool:
    """Scattered about 1 with no memory, and more widely than a pegged rate."""
    values = values[np.isfinite(values)]
    if len(values) < 60 or abs(values.mean() - 1) > 0.005:
        return False
    return bool(values.std() > 0.004 and np.diff(values).std() > 1.25 * values.std())


def looks_like_volume(values: Vector) -> bool:
    """Large, and typically a seventh up or down from the day before, which no price keeps up."""
    values = values[values > 0][-500:]
    if len(values) < 2 or values.max() < (1000 if len(values) >= 5 else 50_000):
        return False
    whole = (values == np.round(values)).all()
    return bool((whole or len(values) >= 20) and np.median(np.abs(np.diff(np.log(values)))) > 0.13)


def near(one: Vector, other: Vector, within: float = 0.1) -> bool:
    both = np.isfinite(one) & np.isfinite(other)
    return bool(both.any() and np.mean(np.abs(one - other)[both] <= within * np.abs(other[both])) > 0.8)


def tracks(one: Vector, other: Vector) -> bool:
    """Whether their ratio is nearly constant from day to day, as for a close and an adjusted close."""
    both = (one > 0) & (other > 0)
    if both.sum() < 3:
        return False
    moves = np.abs(np.diff(np.log(other[both])))
    return bool(np.median(np.abs(np.diff(np.log(one[both]) - np.log(other[both])))) < 0.1 * moves.mean())


def between(values: Vector, low: Vector, high: Vector) -> bool:
    known = np.isfinite(values) & np.isfinite(low) & np.isfinite(high)
    return bool(known.any() and np.mean(((low <= values) & (values <= high))[known]) >= _MOSTLY)


def find_bars(columns: list[Vector]) -> Bars | None:
    """Look for low <= prices <= high in a range about as wide as a day's move.

    Assets at different levels keep their order too, but far apart, and each holds its place between
    its neighbours; an open or a close lands anywhere in the day's range.
    """
    columns = [column[-750:] for column in columns]
    found = []
    for top, bottom in permutations(range(len(columns)), 2):
        high, low = columns[top], columns[bottom]
        if not (between(high, low, high) and near(low, high, 0.25) and (high > low).any()):
            continue
        others = (at for at in range(len(columns)) if at not in (top, bottom))
        inside = tuple(at for at in others if between(columns[at], low, high))
        if inside and _is_daily_range(high, low, [columns[at] for at in inside]):
            found.append(Bars(top, bottom, inside))
    return max(found, key=lambda bars: len(bars.inside), default=None)


def _is_daily_range(high: Vector, low: Vector, inside: list[Vector]) -> bool:
    rows = (high > low) & np.isfinite(inside).all(axis=0)
    if rows.sum() < (2 if len(inside) > 1 else 4):
        return False
    places = (np.array(inside)[:, rows] - low[rows]) / (high - low)[rows]
    if np.abs(np.diff(places)).mean(axis=1).max() > 0.18:
        return True
    return len(inside) > 1 and near(low, high, 0.05) and all(tracks(one, high) for one in (low, *inside))


def close_among(first: Vector, second: Vector) -> int | None:
    """Which of two is the close: the one that the other starts from on the next day. None if unclear."""
    gaps = [np.abs(opening[1:] - close[:-1]) for close, opening in ((first, second), (second, first))]
    known = np.isfinite(gaps).all(axis=0) & (gaps[0] != gaps[1])
    lead = int(np.sign(gaps[1] - gaps[0])[known].sum())
    # A sign test at three standard errors.
    return None if lead**2 <= 9 * known.sum() else int(lead < 0)
