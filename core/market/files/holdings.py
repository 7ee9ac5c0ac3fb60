"""Read a dated file of positions."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.portfolio import MAX_GROSS_WEIGHT
from tailwatch.config.reading import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files import refusals, words
from tailwatch.market.files.asset_column import asset_codes, find_asset_column
from tailwatch.market.files.holdings_checks import notes_on_coverage, refuse_other_units
from tailwatch.market.files.locate import locate_tables
from tailwatch.market.files.refusals import listed, setting
from tailwatch.market.files.sides import signed
from tailwatch.market.files.sources import file_grids
from tailwatch.market.files.table import Column, Table

Kind = Literal["quantity", "weight"]
_KINDS: tuple[Kind, ...] = ("quantity", "weight")


@dataclass(frozen=True, eq=False)
class Statements:
    """Positions as listed on each date. Weights are fractions, and negative amounts are short."""

    kind: Kind
    dates: NDArray[np.datetime64]  # datetime64[D], increasing
    assets: tuple[str, ...]
    amounts: NDArray[np.float64]  # (dates, assets); NaN where an asset is not listed on a date
    notes: tuple[str, ...] = ()


def read_holdings(path: str | Path, options: ReadOptions = ReadOptions()) -> Statements:  # noqa: B008
    """From rows of date, asset and amount, or from one column an asset."""
    grids = [grid for grid in file_grids(Path(path).expanduser(), options) if grid.height]
    if len(grids) != 1:
        raise InputError(
            f"{path}: holdings need one table, not {len(grids)}. To choose, {setting('sheet', 'NAME')}."
        )
    table, *others = locate_tables(grids[0], options)
    if others:
        raise InputError(
            f"{path}: holdings need one column of dates. To choose, {setting('date_column', 'NAME')}."
        )
    asset_column = find_asset_column(table) or _only_text(table)
    holdings = _long(table, asset_column) if asset_column else _wide(table)
    gross = np.nansum(np.abs(holdings.amounts), axis=1)
    if holdings.kind == "weight" and gross.max() > MAX_GROSS_WEIGHT:
        raise InputError(
            f"{path}: the weights of {holdings.dates[gross.argmax()]} come to {gross.max():g} times the "
            "portfolio. If they are percentages, write % in the header or after each number."
        )
    return holdings


def _only_text(table: Table) -> Column | None:
    texts = [c for c in table.columns if c.present and not (c.numeric or c.holds_dates)]
    return texts[0] if len(texts) == 1 and len(table.columns) == 2 else None


def _long(table: Table, asset_column: Column) -> Statements:
    column, kind, notes = _amount_column(table, [c for c in table.columns if c is not asset_column])
    values = _amounts(table, column, kind)
    if np.isnan(values).any():
        raise InputError(
            f"{table.quote(column, int(np.isnan(values).argmax()))} gives no {kind}. "
            "Fill it in, or write 0 for a closed position."
        )
    others = [c for c in table.columns if c is not asset_column and c is not column]
    if kind == "quantity":
        refuse_other_units(table, column, others)
    values, on_sides = signed(table, others, values)
    _refuse_undated_position(table, asset_column)
    assets, codes = asset_codes(table, asset_column)
    dates, days = np.unique(table.moments.days, return_inverse=True)
    refusals.check_limit(table.source, len(dates) * len(assets), refusals.MAX_CELLS, "dates times assets")
    if twice := _repeat(days * len(assets) + codes):
        raise _listed_twice(
            table, twice, f"{assets[codes[twice[0]]]} is listed twice on {dates[days[twice[0]]]}"
        )
    amounts = np.full((len(dates), len(assets)), np.nan)
    amounts[days, codes] = values
    notes += [*on_sides, *notes_on_coverage(table, others, ~np.isnan(amounts))]
    return Statements(kind, dates, tuple(assets), amounts, (*table.notes, *notes))


def _refuse_undated_position(table: Table, asset_column: Column) -> None:
    for index in table.footer:
        row = table.grid.row(index)
        if row[asset_column.position - 1] and not any(map(words.is_total, row)):
            raise InputError(f"{table.grid.place(index)}: the date is missing. Add it, or remove the row.")


def _amount_column(table: Table, columns: list[Column]) -> tuple[Column, Kind, list[str]]:
    wanted = table.options.amounts
    headed = {
        kind: [c for c in columns if words.amount_kind(c.label) == kind and c.numeric] for kind in _KINDS
    }
    for kind in (wanted,) if wanted else _KINDS:
        if len(headed[kind]) > 1:
            titles = listed(column.title for column in headed[kind])
            raise InputError(f"{table.source}: each of {titles} could be the {kind}. Rename all but one.")
        if headed[kind]:
            both = not wanted and all(headed.values())
            note = 'Took the quantities. To use the weights, set amounts = "weight".'
            return headed[kind][0], kind, [note] if both else []
    numeric = [c for c in columns if c.numeric and c.role is None and not words.amount_kind(c.label)]
    if len(numeric) != 1:
        raise InputError(
            f"{table.source}: none of {listed(c.title for c in columns)} is known to be the "
            f"{wanted or 'amount held'}. "
            'Call that column "quantity" or "weight".'
        )
    return numeric[0], _kind(table, numeric), []


def _wide(table: Table) -> Statements:
    columns = [column for column in table.columns if column.numeric]
    labels = [column.label for column in columns]
    if not columns or not all(labels) or len(set(labels)) < len(labels) or any(map(_is_field, labels)):
        raise InputError(
            f"{table.source}: found no column of assets. Use the columns date, asset and quantity "
            "or weight, or "
            f"{setting('asset_column', 'NAME')}, or give each asset one column under its name."
        )
    refusals.check_limit(table.source, len(columns), refusals.MAX_ASSETS, "assets")
    days = table.moments.days
    if twice := _repeat(days.astype(np.int64)):
        raise _listed_twice(table, twice, f"{days[twice[0]]} is listed twice")
    kind = _kind(table, columns)
    amounts = np.column_stack([_amounts(table, column, kind) for column in columns])
    if np.isnan(amounts).all(axis=1).any():
        row = table.rows[np.isnan(amounts).all(axis=1).argmax()]
        raise InputError(
            f"{table.grid.place(row)}: no {kind} is given. Remove the row, or write 0 if nothing is held."
        )
    left_out = [column.title for column in table.columns if not column.numeric]
    notes = (*table.notes, *([f"Not read as assets: {listed(left_out)}."] if left_out else []))
    order = np.argsort(days)
    assets = tuple(label.removesuffix("(%)").removesuffix("%").strip() for label in labels)
    return Statements(kind, days[order], assets, amounts[order], notes)


def _is_field(label: str) -> bool:
    return words.amount_kind(label.replace("%", "")) is not None and not words.could_be_ticker(label)


def _kind(table: Table, columns: list[Column]) -> Kind:
    """Where no header says: from percent signs, the name of the file, or fractions that add up to 1."""
    if table.options.amounts:
        return table.options.amounts
    read = [table.read(column) for column in columns]
    if any(one.percent.any() for one in read) or all("%" in column.label for column in columns):
        return "weight"
    values = np.nan_to_num([one.values for one in read])
    totals = np.bincount(np.unique(table.moments.days, return_inverse=True)[1], values.sum(axis=0))
    named = {
        words.amount_kind(word) for word in words.tokens(table.grid.name) if not word.startswith("position")
    }
    if len(kinds := [kind for kind in _KINDS if kind in named]) == 1:
        return kinds[0]
    if (np.abs(totals - 1) < 0.005).all() and (values % 1).any():
        return "weight"
    raise InputError(
        f"{table.source}: nothing says whether these are quantities or weights.\n"
        f'Say which: set amounts = "quantity" or amounts = "weight".'
    )


def _amounts(table: Table, column: Column, kind: Kind) -> NDArray[np.float64]:
    read = table.read(column)
    headed = "%" in column.label or bool({"pct", "percent"} & set(words.tokens(column.label)))
    if kind == "quantity":
        if read.percent.any():
            raise InputError(
                f"{table.quote(column, int(read.percent.argmax()))} is a percentage, not a quantity."
            )
        return read.values
    bare = ~read.percent & (np.nan_to_num(read.values) != 0)
    if read.percent.any() and bare.any() and not headed:
        raise InputError(f"{table.quote(column, int(bare.argmax()))} has no % sign, but others do. Add it.")
    return read.values / 100 if headed or read.percent.any() else read.values


def _repeat(keys: NDArray[np.int64]) -> tuple[int, int] | None:
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    return (int(order[same[0]]), int(order[same[0] + 1])) if len(same) else None


def _listed_twice(table: Table, rows: tuple[int, int], what: str) -> InputError:
    first, second = table.rows[list(rows)]
    return InputError(
        f"{table.grid.place(first)} and {second + 1}: {what}. If these are lots, add them up; "
        "if one corrects the other, remove the old one."
    )
