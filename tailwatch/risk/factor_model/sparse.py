"""A matrix in compressed rows. Kernels cannot read SciPy's, and slicing one costs more than a GARCH fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Integers, Matrix
from tailwatch.risk.simulation.kernels import Array


class Sparse(NamedTuple):
    starts: Integers  # of each row's entries, and the end of the last
    columns: Integers
    values: Array

    @classmethod
    def of(cls, rows: Sequence[dict[int, float]]) -> "Sparse":
        columns = np.array([column for row in rows for column in row], dtype=np.int64)
        values = np.array([value for row in rows for value in row.values()], dtype=np.float64)
        return cls(np.cumsum([0, *map(len, rows)]), columns, values)

    def of_rows(self, rows: Integers) -> "Sparse":
        counts = self.starts[rows + 1] - self.starts[rows]
        starts = np.append(0, np.cumsum(counts))
        entries = np.arange(starts[-1]) + np.repeat(self.starts[rows] - starts[:-1], counts)
        return Sparse(starts, self.columns[entries], self.values[entries])

    def among(self, columns: Integers) -> "Sparse":
        """With its columns numbered by their place among these, which are sorted and hold them all."""
        return Sparse(self.starts, columns.searchsorted(self.columns), self.values)

    def in_single_precision(self) -> "Sparse":
        return Sparse(self.starts, self.columns, self.values.astype(np.float32))

    def times(self, dense: Array) -> Matrix:
        """A row of the product never depends on which other rows there are."""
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
