"""Ranks and Kendall's tau."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from tailwatch.risk.arrays import Matrix

Indexes = NDArray[np.int64]


def doubled_ranks(values: Matrix) -> Indexes:
    """Twice the average rank in each column, a whole number even with ties; 0 for NaN."""
    rows = np.ascontiguousarray(values.T, dtype=np.float64)
    ranks = np.zeros(rows.shape, np.int64)
    _fill_ranks(rows, np.argsort(rows, axis=1), ranks)
    return np.ascontiguousarray(ranks.T)


@njit(cache=True, nogil=True)
def _fill_ranks(rows: Matrix, orders: Indexes, ranks: Indexes) -> None:
    for a in range(len(rows)):
        x, order, start = rows[a], orders[a], 0
        for i in range(len(x)):
            if np.isnan(x[order[i]]):
                break  # NaN sorts last
            if i + 1 == len(x) or x[order[i + 1]] != x[order[i]]:
                for j in range(start, i + 1):
                    ranks[a, order[j]] = start + i + 2
                start = i + 1


def kendall_tau(ranks: Indexes) -> Matrix:
    """Tau-b of each pair on the dates both have, in n log n; NaN if one is constant there."""
    rows = np.ascontiguousarray(ranks.T // 2)
    tau = np.eye(len(rows))
    _fill_tau(rows, np.argsort(rows, axis=1), np.zeros((2, len(ranks) + 1), np.int64), tau)
    return tau


@njit(cache=True, nogil=True)
def _fill_tau(rows: Indexes, orders: Indexes, work: Indexes, tau: Matrix) -> None:
    assets, dates = rows.shape
    tree, counts = work[0], work[1]  # a Fenwick tree of the ranks seen, and their plain counts
    for a in range(assets):
        x, order = rows[a], orders[a]
        for b in range(a):
            y = rows[b]
            for k in range(dates + 1):
                tree[k] = counts[k] = 0
            score = seen = untied_x = untied_y = start = 0
            for i in range(dates):
                rank = y[order[i]]
                if x[order[i]] == 0:
                    start = i + 1
                    continue
                if rank:
                    k = rank - 1
                    while k:
                        score += 2 * tree[k]
                        k &= k - 1
                    score += counts[rank] - seen
                    untied_x += seen
                if i + 1 < dates and x[order[i + 1]] == x[order[i]]:
                    continue  # dates tied in x enter the tree together
                for j in range(start, i + 1):
                    k = y[order[j]]
                    if k:
                        untied_y += seen - counts[k]
                        counts[k] += 1
                        seen += 1
                        while k <= dates:
                            tree[k] += 1
                            k += k & -k
                start = i + 1
            scale = np.sqrt(float(untied_x) * untied_y)
            tau[a, b] = tau[b, a] = score / scale if scale else np.nan
