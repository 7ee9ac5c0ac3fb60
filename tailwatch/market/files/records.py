"""This module reads a plain list of assets under one row of headers, such as tags or trades."""

from pathlib import Path
from typing import ClassVar, NamedTuple

from tailwatch.config.sources import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files.grid import without_exponent
from tailwatch.market.files.refusals import listed
from tailwatch.market.files.search import FirstRow, find_tables
from tailwatch.market.files.sources import file_grids

_NAME_HEADERS = ("asset", "ticker", "symbol", "isin", "name")


class UndatedOptions(ReadOptions):
    """These reading options are for a file whose rows need not have dates."""

    needs_dates: ClassVar[bool] = False


class Record(NamedTuple):
    """A Record is one row of a list of assets, with its place in the file for messages."""

    place: str
    asset: str
    cells: dict[str, str]  # the cells other than the asset, by their headers


def read_records(path: Path) -> list[Record]:
    """Return the nonblank rows of a list of assets. In a workbook, only the first sheet is read."""
    grid = next((grid for grid in file_grids(path, UndatedOptions()) if grid.height), None)
    if grid is None:
        raise InputError(f"{path}: the file is empty. It needs a row of headers, with a column `asset`.")
    [table] = find_tables(grid, UndatedOptions(), FirstRow(naming=_NAME_HEADERS))
    header = list(table.labels if grid.header else map(without_exponent, table.labels))
    plain = [title.casefold() for title in header]
    name = next((plain.index(title) for title in _NAME_HEADERS if title in plain), None)
    if name is None or len(set(filter(None, plain))) < len(list(filter(None, plain))):
        raise InputError(
            f"{path}: the first row needs a column `asset`, and no header twice. It has {listed(header)}."
        )
    records = []
    for index, cells in zip(table.rows.tolist(), grid.rows(table.rows), strict=True):
        place, row = grid.place(index), [without_exponent(cell.strip()) for cell in cells]
        if not any(row):
            continue
        if not row[name]:
            raise InputError(f"{place}: the asset is blank. Name it, or delete the row.")
        if any(cell and not title for title, cell in zip(header, row, strict=False)):
            raise InputError(f"{place}: a cell has no header. Add one, or put text with commas in quotes.")
        others = {
            title: cell for title, cell in zip(header, row, strict=False) if title not in ("", header[name])
        }
        records.append(Record(place, row[name], others))
    return records
