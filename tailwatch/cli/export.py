"""This module saves a query's result as CSV, Parquet or an Excel workbook.

It is apart from the command `sql` because it imports pyarrow and pandas, which would slow every start-up.
"""

import csv
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from tailwatch.cli.output import FORMULA_STARTS, without_formulas
from tailwatch.errors import InputError

XLSX_MAX_ROWS = 1_048_575  # below the header
XLSX_MAX_CHARACTERS = 32_767
_BATCH_ROWS = 20_000

Writer = Callable[[pa.Table, Path], None]


def writer_for(path: Path) -> Writer:
    """Return a function that saves an Arrow table in the format that the suffix of `path` names."""
    writers: dict[str, Writer] = {".csv": _write_csv, ".parquet": pq.write_table, ".xlsx": _write_xlsx}
    if path.suffix.lower() not in writers:
        raise InputError(f"Cannot tell the format of {path}. End its name in .csv, .parquet or .xlsx.")
    write = writers[path.suffix.lower()]
    return lambda table, target: write(_with_durations(table), target)


def _with_durations(table: pa.Table) -> pa.Table:
    """Return a table with its SQL intervals turned into durations, since no export format has intervals."""
    for at, field in enumerate(table.schema):
        if pa.types.is_interval(field.type):
            spans = table.column(at).to_pylist()
            if any(span and span.months for span in spans):
                raise InputError(
                    f"{field.name} holds months, which have no fixed length. Cast it to VARCHAR."
                )
            durations = [
                span and timedelta(span.days, microseconds=span.nanoseconds // 1000) for span in spans
            ]
            table = table.set_column(at, field.name, pa.array(durations, pa.duration("us")))
    return table


def _rows(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    """Yield a table's column names, and then each row as Python values."""
    yield tuple(table.column_names)
    for batch in table.to_batches(_BATCH_ROWS):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _write_csv(table: pa.Table, path: Path) -> None:
    # Excel garbles accents without a byte-order mark, and some scripts trip on one: it comes only with them.
    for encoding in ("ascii", "utf-8-sig"):
        with suppress(UnicodeEncodeError), path.open("w", encoding=encoding, newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(map(without_formulas, _rows(table)))
            return


def _write_xlsx(table: pa.Table, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    _require_fit_in_a_sheet(table)
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("query")
    sheet.freeze_panes = "A2"
    for number, field in enumerate(table.schema, 1):
        # Excel shows a date that is wider than its column as ####.
        width = 20 if pa.types.is_timestamp(field.type) else 12
        sheet.column_dimensions[get_column_letter(number)].width = max(width, len(field.name) + 2)
    for row in _rows(table):
        sheet.append([_cell(sheet, value) for value in row])
    workbook.save(path)


def _require_fit_in_a_sheet(table: pa.Table) -> None:
    remedy = "Narrow the query, or export to .csv or .parquet."
    if table.num_rows > XLSX_MAX_ROWS:
        raise InputError(
            f"The result has {table.num_rows:,} rows; an Excel sheet holds {XLSX_MAX_ROWS:,}. {remedy}"
        )
    for name, column in zip(table.column_names, table.columns, strict=True):
        if not pa.types.is_primitive(column.type) and any(
            len(str(value)) > XLSX_MAX_CHARACTERS for value in column.to_pylist()
        ):
            raise InputError(
                f"A value of {name} is longer than Excel's {XLSX_MAX_CHARACTERS:,} characters. {remedy}"
            )


def _cell(sheet: Any, value: Any) -> Any:
    """Return a value as an Excel cell can hold it. Text is marked as text, so it never runs as a formula."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if isinstance(value, datetime) and value.tzinfo:
        return value.astimezone(UTC).replace(tzinfo=None)
    if value is None or isinstance(value, int | Decimal | date | time | timedelta):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    # XML cannot hold control characters; Excel reads _x0001_ back as one.
    text = ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    if text.startswith(FORMULA_STARTS):
        cell.quotePrefix = True  # so that it also stays text when someone edits it
    return cell
