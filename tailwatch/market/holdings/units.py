"""Whether amounts are quantities, weights or money, where no header says."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.calendars import Dates
from tailwatch.market.files import numbers, words
from tailwatch.market.files.refusals import listed, setting
from tailwatch.market.files.table import Column, Table
from tailwatch.market.holdings.columns import Layout, holds_dates
from tailwatch.market.holdings.fields import field_of
from tailwatch.market.holdings.statement import Unit

_LEAST_MONEY = 200  # less may be percentages
_LONG_WEEKEND = 4


def with_amounts(table: Table, layout: Layout, days: Dates | None) -> Layout:
    """Takes the only column of numbers that is not known to be something else."""
    if layout.unit:
        return layout
    spare = [*layout.others, *(c for name, c in layout.fields.items() if name == "notional")]
    numeric = [
        column
        for column in spare
        if column.numeric and column.role is None and not holds_dates(column)
        if field_of(column.label).name not in ("quantity", "weight", "account", "code")
    ]
    if len(numeric) != 1:
        raise InputError(
            f"{table.source}: none of {listed(c.title for c in table.columns)} is known to be the "
            f'{table.options.amounts or "amount held"}. Call that column "quantity", "weight" or "value".'
        )
    unit = unit_of(table, numeric, np.zeros(len(table.rows), "M8[D]") if days is None else days)
    fields = {name: column for name, column in layout.fields.items() if column is not numeric[0]}
    fields["value" if unit == "money" else unit] = numeric[0]
    others = [column for column in layout.others if column is not numeric[0]]
    return replace(layout, fields=fields, others=others, unit=unit)


def unit_of(table: Table, columns: list[Column], days: Dates) -> Unit:
    """From signs in the cells, the name of the file, or fractions that add up to 1."""
    if table.options.amounts:
        return table.options.amounts
    read = [table.read(column) for column in columns]
    if any(one.percent.any() for one in read) or all("%" in column.label for column in columns):
        return "weight"
    if all(any(map(numbers.has_currency, column.present)) for column in columns):
        return "money"
    values = np.nan_to_num([one.values for one in read])
    totals = np.bincount(np.unique(days.view(np.int64), return_inverse=True)[1], values.sum(axis=0))
    fractions = bool((np.abs(totals - 1) < 0.005).all() and (values % 1).any())
    drifting = not fractions and _drifts_beside_cash(days, columns, values)
    said = [word for word in words.tokens(table.grid.name) if not word.startswith("position")]
    named = {words.amount_kind(word) for word in said if not (drifting and word.startswith("holding"))}
    if named - {None} in ({"quantity"}, {"weight"}):
        return "quantity" if "quantity" in named else "weight"
    if fractions:
        return "weight"
    if drifting or all(field_of(column.label).name == "notional" for column in columns):
        return "money"
    raise InputError(
        f"{table.source}: nothing says whether these are quantities or weights or money.\n"
        f'Say which: {setting("amounts", "quantity")}, or "weight" or "money".'
    )


def _drifts_beside_cash(days: Dates, columns: list[Column], values: NDArray[np.float64]) -> bool:
    """Shares come in whole numbers, and stay the same for days. Their values do neither."""
    cash = np.array([column.label.lower() == "cash" for column in columns])
    held = values[~cash]
    if not cash.any() or not held.any() or np.abs(values).sum(axis=0).max() < _LEAST_MONEY:
        return False
    daily = np.abs(np.diff(days).astype(int)) <= _LONG_WEEKEND
    changed = (np.diff(held) != 0)[(held[:, 1:] != 0) & daily]
    moving = len(changed) > 0 and changed.mean() > 0.9 and columns[-1].label == "cash"
    return bool(moving or np.count_nonzero(held % 1) * 3 > np.count_nonzero(held))
