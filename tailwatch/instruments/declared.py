"""This module gathers the terms of every instrument, from the settings and from their `instrument_files`."""

import math
import re
from datetime import date
from decimal import Decimal
from typing import Any

from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.market.files import numbers
from tailwatch.market.files.grid import Grid, clean_label, text_column, without_exponent
from tailwatch.market.files.records import UndatedOptions
from tailwatch.market.files.refusals import quoted
from tailwatch.market.files.search import FirstRow, find_tables
from tailwatch.market.files.sources import file_grids
from tailwatch.market.files.term_dates import date_readings, fitting_orders, possible_dates

_DATE_KEYS = {"maturity", "expiry", "settlement", "start", "price_date", "strike_date"}
_NAME_KEYS = {"name", "underlying", "deliverable", "forward", "spread", "curve", "volatilities"}
_SIZE_KEYS = {"strike", "multiplier"}  # these are often whole thousands
_RATE_KEYS = {"coupon", "margin", "conversion_factor"}  # these never reach a thousand
_NUMBER_KEYS = {"price", "rate", *_SIZE_KEYS, *_RATE_KEYS}
_EITHER_MARK = re.compile(r"\D*[1-9]\d{0,2}([.,])\d{3}\D*")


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
    [table] = find_tables(grid, UndatedOptions(), FirstRow(naming=("name",)))
    keys = [clean_label(label).lower().replace(" ", "_") for label in table.labels]
    if "name" not in keys or len(set(filter(None, keys))) < len(list(filter(None, keys))):
        raise InputError(f"{grid.source}: the header must have `name`, `type` and the other keys, each once.")
    rows = [
        (grid.place(index), {key: cell for key, cell in zip(keys, row, strict=True) if _is_given(key, cell)})
        for index, row in zip(table.rows.tolist(), grid.rows(table.rows), strict=True)
    ]
    cells = [(key, cell) for _, row in rows for key, cell in row.items() if key not in _NAME_KEYS]
    dates = {cell for key, cell in cells if key in _DATE_KEYS}
    orders = ["dmy"] if any(re.match(r"\d\d?\.\d", cell) for cell in dates) else fitting_orders(dates)
    figures = [(key, cell) for key, cell in cells if key not in _DATE_KEYS and numbers.is_number(cell)]
    marks = {mark for key, cell in figures if (mark := _own_mark(key, cell))}

    def parse(place: str, key: str, cell: str) -> Any:
        where = f"{place}: {quoted(without_exponent(cell))} under {quoted(key)}"
        if key in _DATE_KEYS:
            return _parse_date(where, cell, orders)
        if key in _NUMBER_KEYS or (key not in _NAME_KEYS and numbers.is_number(cell)):
            return _parse_number(
                where, cell, _own_mark(key, cell) or _file_mark(where, key, cell, marks, grid)
            )
        return cell.lower() if key == "type" else cell

    def term(place: str, key: str, cell: str) -> Any:
        try:
            return parse(place, key, cell)
        except InputError as error:
            return error  # raised only if the instrument is held

    return [(place, {key: term(place, key, cell) for key, cell in row.items()}) for place, row in rows if row]


def _is_given(key: str, cell: str) -> bool:
    return bool(cell) and not (key in _NUMBER_KEYS | _DATE_KEYS and numbers.is_missing(cell))


def _parse_date(where: str, cell: str, orders: list[str]) -> date:
    """Return a cell's date, which must be the same under all the `orders` that fit the file."""
    days = possible_dates(cell, orders)
    if len(days) == 1:
        return days[0]
    cause = "cannot be read for sure" if date_readings(cell) else "is not a date"
    raise InputError(f"{where} {cause}. Write it like 2033-07-15.")


def _own_mark(key: str, cell: str) -> str:
    """Return the decimal mark that a cell shows by itself, or ""."""
    if found := _EITHER_MARK.fullmatch(cell):
        return found[1] if "%" in cell or key in _RATE_KEYS else ""
    if cell.endswith("e0") or not (marks := re.findall("[.,]", cell)):
        return ""
    return marks[-1] if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]


def _file_mark(where: str, key: str, cell: str, marks: set[str], grid: Grid) -> str:
    """Return the decimal mark for a cell that shows none, from the `marks` that the file's others show."""
    if not (found := _EITHER_MARK.fullmatch(cell)):
        return "."
    if marks == {"."} or (marks == {","} and (found[1] == "," or key in _SIZE_KEYS)):
        return min(marks)
    if not marks and key in _SIZE_KEYS and cell.endswith("0") and grid.separator in (";", ","):
        return "," if grid.separator == ";" else "."  # spreadsheets use semicolons where commas are decimal
    if not marks and found[1] == ".":
        return "."
    raise InputError(f"{where} can be read two ways. Write it with no thousands mark, or with four decimals.")


def _parse_number(where: str, cell: str, mark: str) -> float:
    """Return a cell's number, as a fraction if it has a % sign and as an integer if it is whole."""
    if re.fullmatch(r"-?\d+(\.\d+)?", cell) and mark == ".":
        value = float(cell)
    elif math.isnan(value := numbers.parse_numbers(text_column([cell]), mark).values.item()):
        raise InputError(f"{where} is not a number. Correct the cell.")
    elif "%" in cell:
        value = float(Decimal(repr(value)) / 100)  # dividing would not give the double nearest to the digits
    return int(value) if value.is_integer() else value
