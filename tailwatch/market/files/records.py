"""A plain list under one row of headers, such as tags or trades, in any format that prices can have."""

from pathlib import Path
from typing import ClassVar, NamedTuple

from tailwatch.config.reading import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files.grid import as_shown
from tailwatch.market.files.refusals import listed
from tailwatch.market.files.search import FirstRow, find_tables
from tailwatch.market.files.sources import file_grids

_NAME_HEADERS = ("asset", "ticker", "symbol", "isin", "name")


class Undated(ReadOptions):
    needs_dates: ClassVar[bool] = False


class Record(NamedTuple):
    place: str
    asset: str
    cells: dict[str, str]  # the others, by their headers


def read_records(path: Path) -> list[Record]:
    """Of a workbook, the first sheet. Blank rows are passed over."""
    grid = next((grid for grid in file_grids(path, Undated()) if grid.height), None)
    if grid is None:
        raise InputError(f"{path}: the file is empty. It needs a row of headers, with a column `asset`.")
    [table] = find_tables(grid, Undated(), FirstRow())
    header = list(table.labels if grid.header else map(as_shown, table.labels))
    plain = [title.casefold() for title in header]
    name = next((plain.index(title) for title in _NAME_HEADERS if title in plain), None)
    if name is None or len(set(filter(None, plain))) < len(list(filter(None, plain))):
        raise InputError(
            f"{path}: the first row needs a column `asset`, and no header twice. It has {listed(header)}."
        )
    records = []
    for index, cells in zip(table.rows.tolist(), grid.rows(table.rows), strict=True):
        place, row = grid.place(index), [as_shown(cell.strip()) for cell in cells]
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
