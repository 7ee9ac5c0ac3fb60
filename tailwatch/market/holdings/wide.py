"""This module reads holdings that have one column for each asset, and one row for each date."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.portfolio import MAX_GROSS_WEIGHT
from tailwatch.errors import InputError
from tailwatch.market.files import refusals, words
from tailwatch.market.files.refusals import how_to_set, listed
from tailwatch.market.files.table import FileColumn, FileTable
from tailwatch.market.holdings import kinds
from tailwatch.market.holdings.amounts import gross_weight_error, infer_unit, is_headed_percent
from tailwatch.market.holdings.kinds import currency_of
from tailwatch.market.holdings.statement import (
    LazyStatement,
    Statement,
    StatementLine,
    StatementsByDate,
    Unit,
)
from tailwatch.market.holdings.totals import has_total_word


def wide_statements(table: FileTable) -> StatementsByDate:
    """Return a statement for each row of a wide table. A last column that totals the others is left out."""
    columns = [column for column in table.columns if column.is_numeric]
    labels = [column.label for column in columns]
    if not columns or not all(labels) or len(set(labels)) < len(labels) or any(map(_is_field, labels)):
        raise InputError(
            f"{table.source}: found no column of assets. Use the columns date, asset and quantity "
            f"or weight, or {how_to_set('asset_column', 'NAME')}, or give each asset one column under "
            "its name."
        )
    refusals.check_limit(table.source, len(columns), refusals.MAX_ASSETS, "assets")
    days = table.timestamps.days
    order = np.argsort(days, kind="stable")
    if len(same := np.flatnonzero(np.diff(days[order]).astype(int) == 0)):
        first, second = table.rows[order[same[0] : same[0] + 2]]
        raise InputError(
            f"{table.grid.place(first)} and {second + 1}: {days[order[same[0]]]} is listed twice. "
            "Remove the one that is out of date."
        )
    if len(columns) > 2 and has_total_word(labels[-1]):
        read = np.nan_to_num([table.read(column).values for column in columns])
        columns = columns[:-1] if np.allclose(read[:-1].sum(axis=0), read[-1], rtol=0.005) else columns
    unit = infer_unit(table, columns, days)
    amounts = np.column_stack([_amounts(table, column, unit) for column in columns])
    if (blank := np.isnan(amounts).all(axis=1)).any():
        raise InputError(
            f"{table.grid.place(table.rows[blank.argmax()])}: no {unit} is given. Remove the row, or write 0 "
            "if nothing is held."
        )
    if unit == "weight" and (gross := np.nansum(np.abs(amounts), axis=1).max()) > MAX_GROSS_WEIGHT:
        raise gross_weight_error(table.source, gross)
    taken = set(columns)
    left_out = [column.title for column in table.columns if column not in taken]
    notes = (*table.notes, *([f"Not read as assets: {listed(left_out)}."] if left_out else []))
    if unit == "money" and not table.options.amounts:
        notes += (f"Took the amounts for money. If they are not, {how_to_set('amounts', 'quantity')}.",)
    names = [column.label.removesuffix("(%)").removesuffix("%").strip() for column in columns]

    def statement(at: int) -> Statement:
        held = zip(names, amounts[at].tolist(), strict=True)
        row = int(table.rows[at]) + 1
        lines = tuple(_wide_line(name, amount, unit, row) for name, amount in held if not math.isnan(amount))
        return Statement(
            table.source, days[at].item(), lines, notes, (), (f"one column for each asset, in {unit}",)
        )

    def cells(at: int) -> list[bytes]:
        held = (name for name, amount in zip(names, amounts[at].tolist(), strict=True) if abs(amount) > 0)
        return [unit.encode(), "\n".join(held).encode(), amounts[at][np.abs(amounts[at]) > 0].tobytes()]

    return {
        days[at].item(): LazyStatement(partial(statement, at), partial(cells, at)) for at in order.tolist()
    }


def _wide_line(name: str, amount: float, unit: Unit, row: int) -> StatementLine:
    line = StatementLine(name, amount, unit, identifiers={"ticker": name}, row=row)
    setattr(line, "value" if unit == "money" else unit, amount)
    line.kind, line.presumed = kinds.classify(line, "")
    line.currency = currency_of(line) if line.kind == "cash" else ""
    return line


def _is_field(label: str) -> bool:
    """Return whether a header names an amount, such as "Quantity", and so cannot be an asset."""
    return words.amount_kind(label.replace("%", "")) is not None and not words.could_be_ticker(label)


def _amounts(table: FileTable, column: FileColumn, unit: Unit) -> NDArray[np.float64]:
    """Return one asset's amounts by row, with weights as fractions."""
    read = table.read(column)
    if unit != "weight":
        if read.percent.any():
            at = int(read.percent.argmax())
            raise InputError(f"{table.describe_cell(column, at)} is a percentage, not a {unit}.")
        return read.values
    headed = is_headed_percent(column)
    bare = ~read.percent & (np.nan_to_num(read.values) != 0)
    if read.percent.any() and bare.any() and not headed:
        raise InputError(
            f"{table.describe_cell(column, int(bare.argmax()))} has no % sign, but others do. Add it."
        )
    return read.values / 100 if headed or read.percent.any() else read.values
