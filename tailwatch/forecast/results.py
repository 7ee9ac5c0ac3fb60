"""This module holds results as DataFrames of table rows, for the warehouse to store or a caller to read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tailwatch.forecast.plan import Failure, ForecastKey

FAILED = "failed"  # stands for the fingerprint in the diagnostics of a forecast that was not made


class Rows:
    """Rows is the base of dataclasses whose DataFrame fields have a warehouse table's name and columns."""

    def tables(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield the name and DataFrame of each table that has any rows."""
        frames = ((name, rows) for name, rows in vars(self).items() if isinstance(rows, pd.DataFrame))
        return ((name, rows) for name, rows in frames if len(rows))


@dataclass(frozen=True, eq=False)
class ForecastRows(Rows):
    """ForecastRows are the table rows of a batch of forecasts, with lists of which were made or failed."""

    made: list[ForecastKey]
    failed: list[Failure]
    diagnostics: pd.DataFrame
    supplements: pd.DataFrame  # a row for each forecast whose derived measures were computed
    other_tables: dict[str, pd.DataFrame]  # by name; none is empty

    def tables(self) -> Iterator[tuple[str, pd.DataFrame]]:
        yield from super().tables()
        yield from self.other_tables.items()


def records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a dict for each row, as the warehouse would: None for what is missing, and dates as dates."""
    columns = {name: [_plain(cell) for cell in column.tolist()] for name, column in rows.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _plain(cell: Any) -> Any:
    if isinstance(cell, pd.Timestamp):
        return cell.date()
    return None if pd.api.types.is_scalar(cell) and pd.isna(cell) else cell
