"""This module computes ranks and Kendall's tau."""

from typing import Any

import numpy as np
from numba import njit
from numba.extending import intrinsic
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Integers, Matrix

UInt16Array = NDArray[np.uint16]
UInt64Array = NDArray[np.uint64]

MAX_DATES = 65_535
_MAX_HEIGHT = 6  # a fixed bound on the tree's height lets the compiler unroll the loop over its levels

# These are unsigned, or numba would mix them into floats and check every index for a minus sign.
_ZERO, _ONE, _TWO, _FOUR, _SIX = map(np.uint64, (0, 1, 2, 4, 6))
_BIT, _CHILD, _COUNT, _LATER_CHILDREN = map(np.uint64, (63, 3, 0xFFFF, 0x0001_0001_0001_0000))


def doubled_ranks(values: Matrix) -> Integers:
    """Return twice the average rank within each column of (dates, assets), with 0 for NaN.

    Doubling keeps the ranks whole numbers even with ties.
    """
    rows = np.ascontiguousarray(values.T, dtype=np.float64)
    ranks = np.zeros(rows.shape, np.int64)
    _fill_ranks(rows, np.argsort(rows, axis=1), ranks)
    return np.ascontiguousarray(ranks.T)


@njit(cache=True, nogil=True)
def _fill_ranks(rows: Matrix, orders: Integers, ranks: Integers) -> None:
    for a in range(len(rows)):
        x, order, start = rows[a], orders[a], 0
        for i in range(len(x)):
            if np.isnan(x[order[i]]):
                break  # NaN sorts last
            if i + 1 == len(x) or x[order[i + 1]] != x[order[i]]:
                for j in range(start, i + 1):
                    ranks[a, order[j]] = start + i + 2
                start = i + 1


def kendall_tau(ranks: Integers) -> Matrix:
    """Return Kendall's tau-b (assets, assets) from doubled ranks (dates, assets), with 0 for missing.

    Each pair uses the dates that both have, in n log n time, and gets NaN if one is constant there.
    """
    dates, assets = ranks.shape
    if dates > MAX_DATES:
        raise InputError(f"A window can hold {MAX_DATES:,} dates, not {dates:,}. Use a shorter one.")
    orders, lowest = np.zeros((assets, dates), np.uint16), np.zeros((assets, dates), np.uint16)
    counts = np.zeros(2 * dates + 2, np.uint64)
    _sort_by_counting(np.ascontiguousarray(ranks.T), orders, lowest, counts)
    levels = max(((dates >> 6).bit_length() + 1) // 2, 1)
    tau = np.eye(assets)
    _fill_tau(orders, lowest, counts[: dates + 1], np.zeros((levels + 1, (dates >> 6) + 1), np.uint64), tau)
    return tau


@njit(cache=True, nogil=True)
def _sort_by_counting(rows: Integers, orders: UInt16Array, lowest: UInt16Array, counts: UInt64Array) -> None:
    """Sort the doubled ranks `rows` (assets, dates) by counting, into two arrays of the same shape.

    `orders` receives each asset's dates by rising value, missing ones first. `lowest` receives each value's
    lowest rank among its ties, or 0 if it is missing.
    """
    for a in range(len(rows)):
        for k in range(len(counts)):
            counts[k] = 0
        for rank in rows[a]:
            counts[rank + 1] += _ONE
        missing = counts[1]
        for k in range(1, len(counts)):
            counts[k] += counts[k - 1]
        for date in range(rows.shape[1]):
            lowest[a, date] = counts[rows[a, date]] - missing + _ONE if rows[a, date] else _ZERO
        for date in range(rows.shape[1]):
            orders[a, counts[rows[a, date]]] = date
            counts[rows[a, date]] += _ONE


@intrinsic
def _count_bits(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@njit(cache=True, nogil=True, error_model="numpy")
def _fill_tau(
    orders: UInt16Array, lowest: UInt16Array, counts: UInt64Array, tree: UInt64Array, tau: Matrix
) -> None:
    """Fill `tau` (assets, assets) with Kendall's tau-b of each pair x and y.

    The dates are taken in the order of x, and a tree counts the smaller y seen so far. Its leaves are words
    with a bit for each of 64 ranks. Each word above packs four 16-bit counts: how many ranks lie before each
    of its children. Every path has the same length, so no branch is mispredicted, which is what slows a
    Fenwick tree.
    """
    assets, dates = np.uint64(len(orders)), np.uint64(orders.shape[1])
    height = len(tree)
    leaves, (sorted_x, sorted_y) = tree[0], (np.empty(dates, np.uint16), np.empty(dates, np.uint16))
    for a in range(assets):
        order = orders[a]
        for i in range(dates):
            sorted_x[i] = lowest[a, order[i]]
        for b in range(a):
            for i in range(dates):
                sorted_y[i] = lowest[b, order[i]]
            for k in range(len(counts)):
                counts[k] = 0
            for level in range(height):
                for k in range(tree.shape[1]):
                    tree[level, k] = 0
            below = seen = untied_x = tied_y = tied_y_only = start = _ZERO
            for i in range(dates):
                x, rank = sorted_x[i], np.uint64(sorted_y[i])
                if x == 0:
                    start = i + _ONE
                    continue
                if rank:
                    node = rank >> _SIX
                    below += _count_bits(leaves[node] & ((_ONE << (rank & _BIT)) - _ONE))
                    for level in range(1, _MAX_HEIGHT):
                        if level >= height:
                            break
                        below += (tree[level, node >> _TWO] >> ((node & _CHILD) << _FOUR)) & _COUNT
                        node >>= _TWO
                    tied_y_only += counts[rank]
                    untied_x += seen
                if i + _ONE < dates and sorted_x[i + _ONE] == x:
                    continue  # dates tied in x enter the tree together
                while start <= i:
                    rank = np.uint64(sorted_y[start])
                    start += _ONE
                    if rank:
                        place = rank + counts[rank]  # tied values fill the ranks from their lowest up
                        tied_y += counts[rank]
                        counts[rank] += _ONE
                        seen += _ONE
                        node = place >> _SIX
                        leaves[node] |= _ONE << (place & _BIT)
                        for level in range(1, _MAX_HEIGHT):
                            if level >= height:
                                break
                            tree[level, node >> _TWO] += _LATER_CHILDREN << ((node & _CHILD) << _FOUR)
                            node >>= _TWO
            untied_y = float(seen) * (float(seen) - 1) / 2 - tied_y
            tau[a, b] = tau[b, a] = (2.0 * below + tied_y_only - untied_x) / np.sqrt(untied_x * untied_y)
