"""This module reads and encodes the manifest, the JSON file that lists a warehouse's live data files.

Replacing the manifest is the one step that commits a change.
"""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from tailwatch.errors import WarehouseError
from tailwatch.system import retry_while_in_use
from tailwatch.warehouse.disk import Layout, checksum
from tailwatch.warehouse.schema import Catalog, Table

FORMAT_VERSION = 1
FILE_NAME = re.compile(r"[\w-]+\.parquet")


@dataclass(frozen=True)
class DataFile:
    """A DataFile is the manifest's record of one immutable Parquet file of a table.

    `size` is in bytes. The file holds the table's first `width` columns; later ones were added after it was
    written.
    """

    name: str
    rows: int
    size: int
    width: int
    sha256: str

    def problem(self, layout: Layout, table: str) -> str | None:
        """Return a message if the file on disk is missing or differs from this record, and otherwise None."""
        path = layout.data / table / self.name
        try:
            if (size := path.stat().st_size) != self.size:
                return f"{path} has {size} bytes; the manifest says {self.size}."
            return None if checksum(path) == self.sha256 else f"{path} does not match its checksum."
        except FileNotFoundError:
            return f"{path} is missing."
        except OSError as error:
            return f"{path} cannot be read: {error.strerror}."


@dataclass(frozen=True)
class StoredTable:
    """A StoredTable is the manifest's record of one table: its columns and its live files.

    `columns` has the name and type of every column that any release has written, in order of arrival.
    """

    columns: tuple[tuple[str, str], ...] = ()
    files: tuple[DataFile, ...] = ()

    def widened_for(self, table: Table) -> "StoredTable":
        """Return a copy with any columns appended that `table` declares and that are not stored yet."""
        known = dict(self.columns)
        new = [(column.name, column.type) for column in table.stored_columns if column.name not in known]
        return StoredTable((*self.columns, *new), self.files)


@dataclass(frozen=True)
class Manifest:
    """A Manifest is one committed state of a warehouse: the columns and live files of each table.

    `commit_id` counts the commits of rows, and `generation` counts compactions too. `tag` is unique to the
    state.
    """

    commit_id: int = 0
    generation: int = 0
    tag: str = ""
    tables: Mapping[str, StoredTable] = field(default_factory=dict)

    def table(self, name: str) -> StoredTable:
        return self.tables.get(name, StoredTable())

    def files(self) -> Iterator[tuple[str, DataFile]]:
        """Yield the table's name and the record of every live file."""
        return ((name, file) for name, table in self.tables.items() for file in table.files)

    def paths(self) -> set[str]:
        """Return the paths of the live files, relative to the data folder."""
        return {f"{table}/{file.name}" for table, file in self.files()}

    def conflicts(self, catalog: Catalog) -> list[str]:
        """Return a message for each column that is stored with another type than the catalog declares."""
        return [
            f"{table.name}.{column.name} is stored as {stored}, but this release declares {column.type}."
            for table in catalog.tables
            for column in table.stored_columns
            if (stored := dict(self.table(table.name).columns).get(column.name, column.type)) != column.type
        ]

    def encode(self) -> bytes:
        """Return the manifest as JSON, with the format's version and a checksum of the content."""
        tables = {
            name: {"columns": table.columns, "files": [vars(file) for file in table.files]}
            for name, table in self.tables.items()
        }
        body = {"format_version": FORMAT_VERSION, **vars(self), "tables": tables}
        return json.dumps({**body, "sha256": _digest(body)}).encode()


def has_stored_data(layout: Layout) -> bool:
    """Return whether anything was ever committed to a warehouse, even if its manifest has since been lost."""
    if layout.manifest.exists() or layout.spare_manifest.exists():
        return True
    # Listed before the pending tags are, since a writer creates them in the opposite order.
    files = list(layout.data.glob("*/" + "[0-9]" * 9 + "-*.parquet"))
    pending = tuple(layout.pending_tags())
    return any(not file.name.startswith(pending) and file.exists() for file in files)


def read_manifest(layout: Layout) -> Manifest | None:
    """Return a warehouse's committed state, or None if nothing was ever committed to it.

    A manifest that is missing, damaged or of a newer format raises WarehouseError.
    """
    try:
        if not has_stored_data(layout):
            return None
        return _decode(retry_while_in_use(layout.manifest.read_bytes), layout)
    except FileNotFoundError:
        raise _unusable(layout, "is missing, though the folder holds results") from None
    except OSError as error:
        raise WarehouseError(f"Cannot read {layout.manifest}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise _unusable(layout, "is damaged") from error


def _decode(content: bytes, layout: Layout) -> Manifest:
    body = json.loads(content)
    if body["format_version"] > FORMAT_VERSION:
        raise WarehouseError(
            f"The warehouse at {layout.root} has format {body['format_version']}, and this release of "
            f"Tailwatch reads formats up to {FORMAT_VERSION}. Upgrade Tailwatch. Nothing was changed."
        )
    if body.pop("sha256") != _digest(body):
        raise ValueError("wrong checksum")
    tables = {
        name: StoredTable(
            tuple((column, kind) for column, kind in table["columns"]),
            tuple(DataFile(**file) for file in table["files"]),
        )
        for name, table in body["tables"].items()
    }
    manifest = Manifest(body["commit_id"], body["generation"], body["tag"], tables)
    if not all(table.isidentifier() and FILE_NAME.fullmatch(file.name) for table, file in manifest.files()):
        raise ValueError("a path leads out of the warehouse")
    return manifest


def _digest(body: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _unusable(layout: Layout, state: str) -> WarehouseError:
    remedy = "Restore the folder from a backup"
    if layout.spare_manifest.exists():
        remedy = f"Copy {layout.spare_manifest.name} to {layout.manifest.name} and run `tailwatch verify`"
    return WarehouseError(f"{layout.manifest} {state}. No data was touched.\n{remedy}.")
