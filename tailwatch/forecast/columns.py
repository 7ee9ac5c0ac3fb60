"""This module collects table rows cheaply, since a DataFrame per forecast would cost more than its fits."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd


class Columns:
    """A Columns gathers blocks of rows that all have the same columns, and makes one DataFrame of them."""

    def __init__(self) -> None:
        self._sizes: list[int] = []
        self._constant: list[Mapping[str, Any]] = []
        self._varying: dict[str, list[Any]] = defaultdict(list)

    def __bool__(self) -> bool:
        return any(self._sizes)

    def add(self, constant: Mapping[str, Any], **varying: Any) -> None:
        """Add a block with a row for each element of the `varying` arrays, or one row if there are none.

        The values in `constant` are repeated in every row. A two-dimensional array gives each row an array.
        """
        self._sizes.append(len(next(iter(varying.values()))) if varying else 1)
        self._constant.append(constant)
        for name, values in varying.items():
            self._varying[name].append(values)

    def frame(self) -> pd.DataFrame:
        """Return all the rows that were added, in order. There must be at least one block."""
        columns = {name: _array([block[name] for block in self._constant]) for name in self._constant[0]}
        if self._varying:
            columns = {name: values.repeat(self._sizes) for name, values in columns.items()}
        for name, blocks in self._varying.items():
            joined = np.concatenate(blocks)
            columns[name] = list(joined) if joined.ndim == 2 else joined
        return pd.DataFrame(columns, copy=False)


def _array(values: list[Any]) -> Any:
    if isinstance(values[0], float):
        return np.array(values, dtype=float)
    dtype = "datetime64[s]" if isinstance(values[0], date) else None
    return pd.Series(values, dtype=dtype).array
