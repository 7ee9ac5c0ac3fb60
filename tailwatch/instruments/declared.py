"""This module gathers the terms of every instrument, from the settings and from their `instrument_files`."""

import re
from contextlib import suppress
from datetime import date, datetime
from typing import Any

from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.market.files.grid import Grid
from tailwatch.market.files.records import UndatedOptions
from tailwatch.market.files.search import FirstRow, find_tables
from tailwatch.market.files.sources import file_grids

_DATE_KEYS = {"maturity", "expiry", "settlement", "start", "price_date", "strike_date"}
_DATE_FORMATS = ("%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%d %b %Y")
_NAME_KEYS = {"name", "underlying", "deliverable", "forward", "spread", "curve", "volatilities"}
# A number whose comma must be a decimal mark, since it cannot separate thousands.
_DECIMAL_COMMA = re.compile(r"-?(0,\d+|\d+,(\d\d?|\d{4,})) ?%?")
_THOUSANDS_POINT = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def declared_terms(settings: Settings) -> dict[str, dict[str, Any]]:
    """Return each declared instrument's terms by its name. They are validated only once it is held."""
    terms, places = dict(settings.instruments), dict.fromkeys(settings.instruments, "the settings")
    for path in settings.instrument_files:
        grids = (grid for grid in file_grids(path, UndatedOptions()) if grid.height)
        for place, row in (row for grid in grids for row in _read_terms(grid)):
            name = row.pop("name", None)
            if name is None:
                raise InputError(f"{place}: the name is blank. Give one, or delete the row.")
            if name in terms:
                raise InputError(f"{place}: {name} is also defined in {places[name]}. Keep one.")
            terms[name], places[name] = row, place
    return terms


def _read_terms(grid: Grid) -> list[tuple[str, dict[str, Any]]]:
    """Return each row of a terms file as (its place in the file, its terms). A blank cell gives no key."""
    [table] = find_tables(grid, UndatedOptions(), FirstRow())
    keys = [label.lower().replace(" ", "_") for label in table.labels]
    if "name" not in keys or len(set(filter(None, keys))) < len(list(filter(None, keys))):
        raise InputError(
            f"{grid.source}: the first row must have `name`, `type` and the other keys, each once."
        )
    rows = [
        (grid.place(index), {key: cell for key, cell in zip(keys, grid.row(index), strict=True) if cell})
        for index in table.rows.tolist()
    ]
    cells = [(place, key, cell) for place, row in rows for key, cell in row.items() if key not in _NAME_KEYS]
    commas = any(_DECIMAL_COMMA.fullmatch(cell) for *_, cell in cells)
    for place, _, cell in cells:
        if commas and _THOUSANDS_POINT.fullmatch(cell):
            raise InputError(f"{place}: {cell} can be read two ways. Write it without a point.")
    days = _parse_dates({cell for _, key, cell in cells if key in _DATE_KEYS}, grid.source)
    return [
        (place, {key: _parse_cell(key, cell, days, commas) for key, cell in row.items()})
        for place, row in rows
        if row
    ]


def _parse_dates(texts: set[str], source: str) -> dict[str, date]:
    """Return the date of each text that is not in ISO form. Exactly one reading must fit them all."""
    spelt, readings = sorted(text for text in texts if not re.match(r"\d{4}-\d\d-\d\d", text)), set()
    for form in _DATE_FORMATS:
        with suppress(ValueError):
            readings.add(tuple(datetime.strptime(text, form).date() for text in spelt))
    if len(readings) != 1:
        raise InputError(
            f"{source}: dates such as {spelt[0]} cannot be read for sure. Write them as 2033-07-15."
        )
    return dict(zip(spelt, readings.pop(), strict=True))


def _parse_cell(key: str, cell: str, days: dict[str, date], commas: bool) -> Any:
    """Return a cell of a terms file as the date, number or text that its column `key` calls for.

    `days` has the dates that are not in ISO form, and `commas` says that the file has decimal commas. Text
    that cannot be read is left for the instrument's own validation to refuse.
    """
    if key in _NAME_KEYS:
        return cell
    if key in _DATE_KEYS:
        return days.get(cell, cell[:10])
    number = cell.replace(",", ".") if commas and "." not in cell else cell
    with suppress(ValueError):
        value = float(number.removesuffix("%").strip() + "e-2") if cell.endswith("%") else float(number)
        return int(value) if value.is_integer() else value
    return cell.lower() if key == "type" else cell
