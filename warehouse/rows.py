"""This module checks rows against their table's declaration, and converts them to the stored types."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tailwatch.errors import WarehouseError
from tailwatch.warehouse.schema import COMMIT_ID, RUN_ID, Column, Table

ARROW_TYPES = {
    "date": pa.date32(),
    "timestamp": pa.timestamp("us"),
    "text": pa.string(),
    "int": pa.int64(),
    "float": pa.float64(),
    "bool": pa.bool_(),
    "floats": pa.list_(pa.float32()),
}

_TEXT = (pa.types.is_string, pa.types.is_large_string, pa.types.is_string_view)
_NUMBER = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
_TIME = (pa.types.is_date, pa.types.is_timestamp, *_TEXT)
# Arrow would also cast a count to a date, or any number to text or to true.
_CONVERTIBLE = {
    "date": _TIME,
    "timestamp": _TIME,
    "text": _TEXT,
    "int": _NUMBER,
    "float": _NUMBER,
    "bool": (pa.types.is_boolean,),
    "floats": (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list),
}


def conform(table: Table, frame: pd.DataFrame | pa.Table, run_id: str, commit_id: int) -> pa.Table:
    """Return `frame` as an Arrow table with exactly the stored columns and types of `table`.

    `run_id` and `commit_id` fill the columns of those names, and a nullable column that is absent is NULL.
    NaN becomes NULL, except inside a list. Rows that do not fit raise WarehouseError.
    """
    names = list(frame.column_names if isinstance(frame, pa.Table) else frame.columns)
    declared = {column.name for column in table.columns}
    if unknown := [str(name) for name in names if name not in declared]:
        raise _refusal(table, f"unknown column {', '.join(unknown)}")
    if len(set(names)) < len(names):
        raise _refusal(table, "a column is given twice")
    from_commit = {RUN_ID.name: run_id, COMMIT_ID.name: commit_id}
    arrays = {}
    for column in table.stored_columns:
        if column.name in names:
            arrays[column.name] = _checked(table, column, frame[column.name])
        elif column.nullable or column.name in from_commit or len(frame) == 0:
            value = pa.scalar(from_commit.get(column.name), ARROW_TYPES[column.type])
            arrays[column.name] = pa.repeat(value, len(frame))
        else:
            raise _refusal(table, f"the required column {column.name} is missing")
    return pa.table(arrays)


def refuse_duplicates(table: Table, rows: pa.Table) -> None:
    """Raise WarehouseError if two rows have the same key.

    Keys are numbered and sorted, which takes a tenth of the memory of grouping millions of rows.
    """
    if len(rows) < 2:
        return
    keys = np.zeros(len(rows), dtype=np.int64)
    for name in table.key:
        distinct = pc.unique(rows[name])
        if (int(keys.max()) + 1) * len(distinct) >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys *= len(distinct)
        keys += pc.index_in(rows[name], distinct).to_numpy()
    ordered = np.sort(keys)
    if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
        first = rows.slice(int(np.argmax(keys == repeated[0])), 1).select(table.key).to_pylist()[0]
        raise _refusal(table, f"duplicate key {_describe(table.key, list(first.values()))}")


def refuse_orphans(table: Table, rows: pa.Table, parent: Table, parent_rows: pa.Table | None) -> None:
    """Raise WarehouseError if a row has no row of its parent table in the same commit.

    Such a row would be stored and never shown.
    """
    parents = set() if parent_rows is None else _distinct(parent_rows, parent.key)
    if orphans := _distinct(rows, parent.key) - parents:
        key = _describe(parent.key, min(orphans, key=str))
        raise _refusal(table, f"the same commit has no row of {parent.name} with {key}")


def _refusal(table: Table, problem: str) -> WarehouseError:
    return WarehouseError(f"Rows for the table {table.name} were refused: {problem}.")


def _distinct(rows: pa.Table, names: Sequence[str]) -> set[tuple[Any, ...]]:
    groups = rows.group_by(list(names), use_threads=False).aggregate([])
    return set(zip(*(groups[name].to_pylist() for name in names), strict=True))


def _describe(names: Sequence[str], values: Sequence[Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in zip(names, values, strict=True))


def _checked(table: Table, column: Column, values: pd.Series | pa.ChunkedArray) -> pa.Array:
    """Return values in their column's type, refusing a wrong type, a forbidden NULL or an infinity."""
    try:
        array = _convert(_as_array(values), column.type)
    except (pa.ArrowException, ValueError, TypeError, OverflowError) as error:
        raise _refusal(table, f"column {column.name} must be {column.type} ({error})") from error
    if array.null_count and not column.nullable:
        raise _refusal(table, f"the required column {column.name} has {array.null_count} NULL or NaN values")
    if column.type in ("float", "floats"):
        numbers = array.flatten() if column.type == "floats" else array
        if pc.any(pc.is_inf(numbers)).as_py():
            raise _refusal(table, f"column {column.name} holds an infinite value")
    return array


def _as_array(values: pd.Series | pa.ChunkedArray) -> pa.Array:
    """Return values as one plain Arrow array, with NULL in place of NaN."""
    array = pa.array(values, from_pandas=True) if isinstance(values, pd.Series) else values
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_floating(array.type):
        array = pc.if_else(pc.is_nan(array), pa.scalar(None, array.type), array)
    return array


def _convert(array: pa.Array, kind: str) -> pa.Array:
    """Return an array cast to the column type `kind`, or raise if the cast would change its meaning."""
    target = ARROW_TYPES[kind]
    if array.null_count == len(array):
        return pa.nulls(len(array), target)
    if not any(accepts(array.type) for accepts in _CONVERTIBLE[kind]):
        raise TypeError(f"got {array.type}")
    if pa.types.is_timestamp(array.type):
        if kind == "timestamp":
            return array.cast(target, safe=False)  # Drops nanoseconds.
        if not pc.floor_temporal(array, unit="day").equals(array):
            raise ValueError("got a time of day")
    array = array.cast(target)
    if kind == "floats" and array.values.null_count:
        lengths = array.value_lengths().fill_null(0).to_numpy()
        offsets = pa.array(np.concatenate([[0], lengths.cumsum()]), pa.int32())
        array = pa.ListArray.from_arrays(offsets, array.flatten().fill_null(np.nan), mask=array.is_null())
    return array
