"""This module has a small sparse matrix that numba's kernels can read.

They cannot read SciPy's, and slicing one of those costs more than a GARCH fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Integers, Matrix
from tailwatch.risk.simulation.kernels import Array


class CsrMatrix(NamedTuple):
    """A CsrMatrix is a sparse matrix in compressed sparse row (CSR) form."""

    starts: Integers  # (rows + 1,) row i has the entries from starts[i] up to starts[i + 1]
    columns: Integers
    values: Array

    @classmethod
    def from_rows(cls, rows: Sequence[dict[int, float]]) -> "CsrMatrix":
        """Return the matrix whose rows are given as {column: value}."""
        columns = np.array([column for row in rows for column in row], dtype=np.int64)
        values = np.array([value for row in rows for value in row.values()], dtype=np.float64)
        return cls(np.cumsum([0, *map(len, rows)]), columns, values)

    def take_rows(self, rows: Integers) -> "CsrMatrix":
        counts = self.starts[rows + 1] - self.starts[rows]
        starts = np.append(0, np.cumsum(counts))
        entries = np.arange(starts[-1]) + np.repeat(self.starts[rows] - starts[:-1], counts)
        return CsrMatrix(starts, self.columns[entries], self.values[entries])

    def renumber_columns(self, columns: Integers) -> "CsrMatrix":
        """Return this matrix with each column renumbered by its place in the sorted `columns`.

        Those must include every column that has an entry.
        """
        return CsrMatrix(self.starts, columns.searchsorted(self.columns), self.values)

    def in_single_precision(self) -> "CsrMatrix":
        return CsrMatrix(self.starts, self.columns, self.values.astype(np.float32))

    def dot(self, dense: Array) -> Matrix:
        """Return this matrix times `dense` (columns, n), as (rows, n).

        A row of the product does not depend, even in its last digit, on which other rows there are.
        """
        return _product(self.starts, self.columns, self.values, np.ascontiguousarray(dense))


@njit(cache=True, nogil=True, no_cfunc_wrapper=True)
def _product(starts: Integers, columns: Integers, values: Array, dense: Array) -> Matrix:
    product = np.zeros((len(starts) - 1, dense.shape[1]))
    for row in range(len(product)):
        out = product[row]
        for entry in range(starts[row], starts[row + 1]):
            value, other = values[entry], dense[columns[entry]]
            for column in range(len(out)):
                out[column] += value * other[column]
    return product
