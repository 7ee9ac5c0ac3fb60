"""This module reads FinDatEx's Tripartite Template (TPT), which has a row for each position or leg.

Fields are known by their numbers, which versions 4 to 7 share. This module finds the table, and
chooses the rows of one portfolio and date.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.errors import InputError
from tailwatch.market.files import numbers
from tailwatch.market.files.dates import is_numeric_date, is_written_date
from tailwatch.market.files.grid import Grid, as_text, clean_label, contiguous, is_text
from tailwatch.market.files.refusals import how_to_set, listed, quoted
from tailwatch.market.holdings.filings import Record, finish_lines, read_days, read_figures
from tailwatch.market.holdings.reader import merge_statements
from tailwatch.market.holdings.statement import LazyStatement, Skipped, Statement, StatementsByDate
from tailwatch.market.holdings.tpt_lines import CIC, DATE_FIELDS, NUMBER_FIELDS, TEXT_FIELDS, read_lines

_MAX_TITLE_ROWS = 40
_MAX_WIDTH = 500  # the template has about 150 fields

_LABEL = re.compile(r"0*(\d{1,4})(?:_?([a-d]))?(?:[\s_.:)-]+(.*))?", re.IGNORECASE)
_SURE_LABEL = r"(?i)^0*(12[\s_.:)-]+cic|14[\s_.:)-]+ident|17[\s_.:)-]+instr|(8|17)b$)"
# A word of each of these fields' titles, which tells the template from another table with numbered columns.
_TITLE_WORDS = {
    "1": "portfolio",
    "4": "currency",
    "5": "net",
    "6": "valuation",
    "12": "cic",
    "14": "ident",
    "17": "instrument",
    "18": "quantity",
    "19": "nominal",
    "21": "currency",
    "22": "valuation",
    "24": "valuation",
    "26": "weight",
}
_SIZES = ("18", "19", "22", "23", "24", "25", "26")
_FIELDS = frozenset(("1", "3", "4", "5", "6", *NUMBER_FIELDS, *DATE_FIELDS, *TEXT_FIELDS))
_TOTAL_OR_BLANK = re.compile(r"((grand |sub-?)?(totals?|sum(me|ma)?):?)?", re.IGNORECASE)


class Template(NamedTuple):
    """A Template is a grid that holds a TPT, with the row of its header, or -1 if that is the grid's own."""

    grid: Grid
    header_row: int
    labels: list[str]


@dataclass(frozen=True, eq=False)
class _Table:
    """A _Table holds the cells of a template's positions by field, under the index of each row."""

    grid: Grid
    rows: dict[int, dict[str, str]]
    skipped: tuple[Skipped, ...]


def find_templates(grids: Iterable[Grid]) -> list[Template]:
    """Return those of the grids that hold a TPT."""
    return [found for grid in grids if (found := _find_header(grid))]


def _find_header(grid: Grid) -> Template | None:
    if not grid.height or not 2 < len(grid.columns) <= _MAX_WIDTH:
        return None
    if grid.header:
        candidates = {-1: grid.header[0]}
    else:
        # One search of the top rows keeps this cheap for the files that are no template.
        height = min(grid.height, _MAX_TITLE_ROWS)
        tops = [contiguous(column[:height]) for column in grid.columns if is_text(column)]
        found = pc.match_substring_regex(pa.chunked_array(tops, pa.string()), _SURE_LABEL)
        candidates = {row: grid.row(row) for row in sorted(set((np.flatnonzero(found) % height).tolist()))}
    return next((Template(grid, row, cells) for row, cells in candidates.items() if _is_header(cells)), None)


def _split_label(label: str) -> tuple[str, str]:
    """Return a header's field number, such as "8b", and the title after it; or two blanks."""
    found = _LABEL.fullmatch(clean_label(label))
    return (found[1] + (found[2] or "").lower(), (found[3] or "").lower()) if found else ("", "")


def _is_header(labels: list[str]) -> bool:
    """Return whether a row names an instrument and its size by the template's numbers."""
    titles = dict(map(_split_label, labels))
    known = sum(word in titles.get(number, "") for number, word in _TITLE_WORDS.items())
    lettered = "8b" in titles or "17b" in titles
    return (known > 2 or lettered) and bool({"14", "17"} & {*titles}) and bool({*_SIZES} & {*titles})


def read_tpt(
    templates: Sequence[Template], others: Sequence[Grid], options: HoldingsFile, sheet_found: bool
) -> StatementsByDate:
    """Return the statements of one portfolio in a file's templates, by valuation date.

    `others` are the file's other sheets, which are listed as skipped. The setting `sheet` chooses the
    portfolio, unless `sheet_found` says that it named a workbook's sheet.
    """
    tables = [_read_table(template, options) for template in templates]
    source = tables[0].grid.source
    tables = _choose_portfolio(source, tables, options, sheet_found)
    cells = (row.get(key, "") for one in tables for row in one.rows.values() for key in ("6", *DATE_FIELDS))
    days = read_days(source, cells, options.date_order)
    parts: dict[date | None, list[_Table]] = defaultdict(list)
    for table in tables:
        by_day: dict[date | None, dict[int, dict[str, str]]] = defaultdict(dict)
        for at, row in table.rows.items():
            if (text := row.get("6", "")) and text not in days:
                raise InputError(
                    f"{table.grid.place(at)}: the valuation date (field 6) is {quoted(text)}. Write it like "
                    "2024-01-31."
                )
            by_day[days.get(text)][at] = row
        for day, rows in by_day.items():
            parts[day].append(replace(table, rows=rows))
    if not parts:
        raise InputError(f"{source}: this TPT has a header but no positions. Ask for it again.")
    decimal = options.decimal or _find_decimal_mark(source, tables)
    unread = tuple(Skipped(grid.source, "not a TPT", grid.row_text(0), 1) for grid in others)

    def read(day: date | None) -> Statement:
        found = [_read_statement(table, days, decimal, options) for table in parts[day]]
        whole = merge_statements(found, day, f"To choose, {how_to_set('sheet', 'NAME')}.")
        return replace(whole, total=found[0].total, skipped=(*whole.skipped, *unread))

    def raw_cells(day: date | None) -> list[bytes]:
        return [repr(list(table.rows.values())).encode() for table in parts[day]]

    return {day: LazyStatement(partial(read, day), partial(raw_cells, day)) for day in parts}


def _find_columns(template: Template, options: HoldingsFile) -> dict[str, int]:
    """Return the index of each field's column, with any that the settings choose for names and dates."""
    columns: dict[str, int] = {}
    for at, (number, _) in enumerate(map(_split_label, template.labels)):
        if number in _FIELDS and columns.setdefault(number, at) != at:
            both = listed([template.labels[columns[number]], template.labels[at]])
            raise InputError(f"{template.grid.source}: two columns are field {number}: {both}. Remove one.")
    known = {key: at for at, label in enumerate(template.labels) for key in (label.lower(), str(at + 1))}
    for key, wanted in (("asset", options.asset_column), ("6", options.date_column)):
        if key == "6" and wanted == "none":
            columns.pop(key, None)
        elif wanted and wanted.lower() in known:
            columns[key] = known[wanted.lower()]
        elif wanted:
            raise InputError(f"{template.grid.source}: there is no column {quoted(wanted)}. Name another.")
    return columns


def _read_table(template: Template, options: HoldingsFile) -> _Table:
    """Return a template's rows of positions, apart from its titles, remarks and totals."""
    grid, header_row, labels = template
    columns = _find_columns(template, options)
    texts = [as_text(grid.columns[at]).to_pylist() for at in columns.values()]
    width = max(at + 1 for at, label in enumerate(labels) if label)
    header = [labels[at] for at in columns.values()]
    rows, others = {}, []
    for at in grid.nonblank_rows().tolist():
        cells = [column[at] for column in texts]
        row = {key: cell for key, cell in zip(columns, cells, strict=True) if cell}
        if at > header_row and cells != header and _is_position(row):
            rows[at] = row
            if grid.widths is not None and grid.widths[at] > width and any(grid.row(at)[width:]):
                raise InputError(
                    f"{grid.place(at)}: the row has more cells than the header. Put quotes around any cell "
                    "that holds the separator."
                )
        elif rows and cells != header and _is_header(grid.row(at)):
            raise InputError(f"{grid.place(at)}: a second header has other columns. Split the file there.")
        elif at != header_row:
            others.append(at)
    for key in ("1", "3", "4", "5", "6"):  # some files give the portfolio's fields on the first row only
        given = {row[key] for row in rows.values() if key in row}
        for at, row in rows.items():
            if key not in row and len(given) == 1:
                row[key] = min(given)
            elif key not in row and given and key in ("1", "6"):
                raise InputError(f"{grid.place(at)}: field {key} is blank, and differs by row. Fill it in.")
    skipped = (
        Skipped(grid.place(at), "a title" if at < header_row else "a total or remark", text, at + 1)
        for at, text in grid.row_texts(others)
    )
    return _Table(grid, rows, tuple(skipped))


def _is_position(row: dict[str, str]) -> bool:
    if len(row) > 1 and CIC.fullmatch(row.get("12", "")):
        return True
    names = [row.get(key, "") for key in ("14", "17")]
    day = row.get("6", "")
    dated = is_written_date(day) or is_numeric_date(day)
    if all(map(_TOTAL_OR_BLANK.fullmatch, names)):
        return dated and not any(names) and any(key in row for key in _SIZES)
    return dated or any(numbers.is_number(row.get(key, "")) for key in _SIZES)


def _choose_portfolio(
    source: str, tables: list[_Table], options: HoldingsFile, sheet_found: bool
) -> list[_Table]:
    """Return the rows of one portfolio or share class, since each lists the whole of its holdings."""

    def distinct(key: str) -> list[str]:
        return list(dict.fromkeys(row[key] for one in tables for row in one.rows.values() if key in row))

    def is_wanted(row: dict[str, str]) -> bool:
        return wanted.casefold() in (row.get("1", "").casefold(), row.get("3", "").casefold())

    if wanted := options.asset or options.sheet or "":
        kept = [replace(one, rows={at: r for at, r in one.rows.items() if is_wanted(r)}) for one in tables]
        if any(one.rows for one in kept):
            tables = kept
        elif options.asset or not sheet_found:
            raise InputError(
                f"{source}: no sheet or portfolio is called {quoted(wanted)}. The portfolios are "
                f"{listed(distinct('1') or distinct('3')) or 'unnamed'}. Name one, or remove the setting."
            )
    # A portfolio may be renamed between dates, but two names on one date are two share classes.
    named = {(row.get("6"), row["3"]) for one in tables for row in one.rows.values() if "3" in row}
    several = distinct("1")
    if len(several) < 2 and len(named) > len({day for day, _ in named}):
        several = distinct("3")
    if len(several) > 1:
        raise InputError(
            f"{source}: this TPT lists {len(several)} portfolios or share classes, which must not be added "
            f"up: {listed(several)}. To choose one, {how_to_set('sheet', several[0])}."
        )
    return tables


def _find_decimal_mark(source: str, tables: list[_Table]) -> str:
    """Return the decimal mark that most of the numbers call for."""
    texts = {row.get(key, "") for one in tables for row in one.rows.values() for key in ("5", *NUMBER_FIELDS)}
    cells = pa.array(sorted(text for text in texts if "e" not in text), pa.string())  # not the typed ones
    votes = numbers.decimal_votes(cells)
    if votes["."] != votes[","]:
        return max(votes, key=lambda mark: votes[mark])
    if not tables[0].grid.decimal and (unclear := cells.filter(numbers.has_ambiguous_mark(cells))):
        raise InputError(
            f"{source}: the mark in {quoted(unclear[0].as_py())} may be for decimals or for thousands. If "
            f"decimals follow a point, {how_to_set('decimal', '.')}; or else give a comma."
        )
    return tables[0].grid.decimal or "."


def _read_statement(table: _Table, days: dict[str, date], decimal: str, options: HoldingsFile) -> Statement:
    """Return the statement in one table's rows of one date. The caller dates it."""
    source, notes = table.grid.source, list(table.grid.notes)
    cells = (row.get(key, "") for row in table.rows.values() for key in ("5", *NUMBER_FIELDS))
    figures = read_figures(cells, decimal)
    records = {at + 1: Record(row, figures, days) for at, row in table.rows.items()}
    stated = {row["5"] for row in table.rows.values() if not numbers.is_missing(row.get("5", ""))}
    totals = sorted(figures[text] for text in stated if text in figures) or [math.nan]
    currencies = {record.currency("4", "value_currency") for record in records.values()} - {""}
    if len(currencies) > 1 or totals[-1] - totals[0] > 1e-6 * abs(totals[0]):
        raise InputError(
            f"{source}: the rows of one date differ in the portfolio's currency or net assets (fields 4 and "
            "5), as those of several share classes do. Give each its own code in field 1, or its own file."
        )
    if unread := sorted(stated - figures.keys()):
        notes.append(f"The net assets in field 5, {quoted(unread[0])}, are not a number.")
    if options.columns:
        notes.append("The setting `columns` is not used, since a TPT's fields are known by their numbers.")
    lines = read_lines(records, min(currencies, default=""))
    finish_lines(source, lines, options)
    first = next(iter(records.values()))
    portfolio = f" of {quoted(name)}" if (name := first.text("3", "1")) else ""
    reading = f"FinDatEx TPT{portfolio}; date {'from field 6' if first.text('6') else 'not given'}"
    return Statement(source, None, tuple(lines), tuple(notes), table.skipped, (reading,), totals[0])
