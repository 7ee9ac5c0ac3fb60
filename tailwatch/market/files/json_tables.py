"""This module finds tables in JSON by their shape: records, rows, columns, or objects keyed by date."""

import json
import re
import zoneinfo
from dataclasses import dataclass, replace
from typing import Any

from tailwatch.errors import InputError
from tailwatch.market.files import words
from tailwatch.market.files.dates import is_numeric_date, is_written_date
from tailwatch.market.files.grid import Grid, cell_text, check_shape, columns_of, text_column
from tailwatch.market.files.refusals import listed, quoted

_HEADER_KEYS = ("columns", "column_names", "fields", "header", "headers")


@dataclass(frozen=True, eq=False)
class _JsonTable:
    """A _JsonTable is a table found in a JSON document, with the key under which it stands."""

    columns: dict[str, list[Any]] | list[list[Any]]  # by name; or a list of rows with no header
    key: str = ""
    symbol: str = ""
    zone: str | int | None = None

    @property
    def shape(self) -> tuple[str, ...]:
        return tuple(sorted(self.columns)) if isinstance(self.columns, dict) else ()

    @property
    def size(self) -> int:
        return sum(map(len, self.columns.values() if isinstance(self.columns, dict) else self.columns))


def json_grids(source: str, data: bytes) -> list[Grid]:
    """Return the largest dated table in a JSON document, and any others with the same columns.

    Those others hold other assets. Tables under a key that means a price are preferred.
    """
    document = _load(source, data)
    found = [one for one in _search(document, "") if _has_dates(one) or _is_tpt(one)]
    if not found:
        raise InputError(
            f"{source}: this JSON holds no dated prices; it may be a provider's error reply. "
            "Download it again.\n"
            f"It says {quoted(json.dumps(document, ensure_ascii=False), 240)}."
        )
    priced = [one for one in found if words.role(one.key) in words.PRICE_ROLES and len(one.key) > 4]
    shape = max(priced or found, key=lambda one: one.size).shape
    kept = [one for one in priced or found if one.shape == shape]
    others = [one.key for one in found if one not in kept]
    notes = (f"Read the main table and left out {listed(others)}.",) if others else ()
    return [replace(_grid(source, one), name=one.key if len(kept) > 1 else "", notes=notes) for one in kept]


def _load(source: str, data: bytes) -> Any:
    """Parse one JSON document, or else one document on each line."""
    try:
        return json.loads(data)
    except json.JSONDecodeError as error:
        try:
            return [json.loads(line) for line in data.splitlines() if line.strip()]
        except json.JSONDecodeError:
            raise InputError(
                f"{source}, line {error.lineno}: the JSON is broken or cut short ({error.msg}). "
                "Download it again."
            ) from None


def _grid(source: str, found: _JsonTable) -> Grid:
    if isinstance(found.columns, dict):
        columns = [text_column(values) for values in found.columns.values()]
        header = [text_column(list(found.columns)).to_pylist()]
    else:
        columns, header = columns_of(source, found.columns), None
    check_shape(source, len(columns[0]), len(columns))
    return Grid(source, columns, header, "record", decimal=".", symbol=found.symbol, zone=found.zone)


def _is_date(value: Any) -> bool:
    return is_written_date(cell_text(value)) or is_numeric_date(cell_text(value))


def _has_dates(found: _JsonTable) -> bool:
    columns = found.columns
    last = [values[-1] for values in columns.values()] if isinstance(columns, dict) else columns[-1]
    return len(last) > 1 and any(map(_is_date, last))


def _is_tpt(found: _JsonTable) -> bool:
    """Return whether a table's keys are those of FinDatEx's TPT, which need not hold a date."""
    return any(re.match(r"(?i)14_ident|17_instr", name) for name in found.shape)


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _keyed_by_date(node: Any) -> bool:
    # Five digits are more likely the code of an asset than a serial date.
    return isinstance(node, dict) and bool(node) and all(len(key) > 5 and _is_date(key) for key in node)


def _search(node: Any, key: str) -> list[_JsonTable]:
    """Return every table at or below a JSON node. `key` is the name under which the node stands."""
    if isinstance(node, list) and node:
        if all(isinstance(row, list) and all(map(_is_scalar, row)) for row in node):
            return [_JsonTable(node, key)]
        nested = [one for item in node for one in _search(item, key) if _has_dates(one)]
        if nested or not all(isinstance(item, dict) for item in node):
            return nested
        return [_JsonTable(_as_columns([_flatten(item) for item in node]), key)]
    if not isinstance(node, dict):
        return []
    symbol, zone = _symbol_and_zone(node)
    found = _search_object(node, key)
    return [replace(one, symbol=one.symbol or symbol, zone=one.zone or zone) for one in found]


def _search_object(node: dict[str, Any], key: str) -> list[_JsonTable]:
    if _keyed_by_date(node):
        rows = [_flatten(value) if isinstance(value, dict) else {"value": value} for value in node.values()]
        return [
            _JsonTable(_as_columns([{"date": day} | row for day, row in zip(node, rows, strict=True)]), key)
        ]
    if len(node) > 1 and all(_keyed_by_date(v) and all(map(_is_scalar, v.values())) for v in node.values()):
        days = list(dict.fromkeys(day for series in node.values() for day in series))
        return [
            _JsonTable({"date": days} | {name: [s.get(day) for day in days] for name, s in node.items()}, key)
        ]
    if table := _rows_with_names(node):
        return [_JsonTable(table, key)]
    if any(_array(value) and _is_date(_array(value)[-1]) for value in node.values()):
        arrays = _arrays(node)
        length = max(map(len, arrays.values()))
        return [_JsonTable({name: values for name, values in arrays.items() if len(values) == length}, key)]
    tables = {name: _search(value, name) for name, value in node.items()}
    several = sum(map(bool, tables.values())) > 1
    return [replace(one, key=name) if several else one for name, found in tables.items() for one in found]


def _rows_with_names(node: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the columns of an object that lists its headers apart from its rows, or {}."""
    names: list[Any] = next((node[key] for key in _HEADER_KEYS if isinstance(node.get(key), list)), [])
    names = [cell_text(name.get("name") if isinstance(name, dict) else name) for name in names]
    for key, rows in node.items():
        if key in _HEADER_KEYS or not (names and rows and isinstance(rows, list)):
            continue
        if all(isinstance(row, list) and len(row) == len(names) for row in rows):
            index = _array(node.get("index"))
            table = {"date": index} if len(index) == len(rows) and _is_date(index[0]) else {}
            return table | {name: [row[at] for row in rows] for at, name in enumerate(names)}
    return {}


def _array(value: Any) -> list[Any]:
    """Return a JSON value as a list of scalars, or []. pandas writes one as an object keyed by row."""
    if isinstance(value, dict) and "0" in value and all(map(str.isdecimal, value)):
        value = list(value.values())
    return value if isinstance(value, list) and all(map(_is_scalar, value)) else []


def _arrays(node: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the lists of scalars in an object and in its nested objects, by name."""
    found = {}
    for key, value in node.items():
        inner = value[0] if isinstance(value, list) and len(value) == 1 else value
        if values := _array(value):
            found[key] = values
        elif isinstance(inner, dict) and key != "meta":
            for name, values in _arrays(inner).items():
                found[f"{key} {name}" if name in found else name] = values
    return found


def _flatten(record: dict[str, Any]) -> dict[str, Any]:
    """Return a record with the fields of its nested objects brought up to the top level."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            inner = _flatten(value)
            lone = len(inner) == 1 and words.role(next(iter(inner))) in ("value", "volume")
            flat |= {key if lone else f"{key} {name}": item for name, item in inner.items()}
        elif _is_scalar(value):
            flat[key] = value
    return flat


def _as_columns(records: list[dict[str, Any]]) -> dict[str, list[Any]]:
    names = list(dict.fromkeys(name for record in records for name in record))
    check_shape("the JSON", len(records), len(names))
    return {name: [record.get(name) for record in records] for name in names}


def _symbol_and_zone(node: dict[str, Any]) -> tuple[str, str | int | None]:
    """Return the asset's symbol and the time zone that a JSON object or its metadata gives."""
    facts = dict(node)
    for key, value in node.items():
        if isinstance(value, dict) and "meta" in key.lower():
            facts |= value
    symbol, name, offset = "", None, None
    for key, value in facts.items():
        if not isinstance(value, str | int):
            continue
        label = "".join(words.tokens(key)).lstrip("0123456789")
        if label in ("symbol", "ticker") and isinstance(value, str):
            symbol = value.encode(errors="replace").decode()
        elif "timezone" in label and isinstance(value, str) and "/" in value and _is_zone(value):
            name = value
        elif label in ("gmtoffset", "utcoffset") and isinstance(value, int) and abs(value) < 86_400:
            offset = value
    return symbol, name or offset


def _is_zone(name: str) -> bool:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True
