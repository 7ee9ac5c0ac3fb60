"""The list of live files. Replacing it is the one step that commits a change."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from tailwatch.errors import WarehouseError
from tailwatch.system import once_free
from tailwatch.warehouse.disk import Layout, checksum
from tailwatch.warehouse.schema import Catalog, Table

FORMAT_VERSION = 1
FILE_NAME = re.compile(r"[\w-]+\.parquet")


@dataclass(frozen=True)
class DataFile:
    """An immutable Parquet file that holds the first `width` columns of its table."""

    name: str
    rows: int
    size: int
    width: int
    sha256: str

    def problem(self, layout: Layout, table: str) -> str | None:
        """How the file on disk differs from this record, if it does."""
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
    """Name and type of every column that any release has written, in order of arrival, and the files."""

    columns: tuple[tuple[str, str], ...] = ()
    files: tuple[DataFile, ...] = ()

    def widened_for(self, table: Table) -> "StoredTable":
        known = dict(self.columns)
        new = [(column.name, column.type) for column in table.stored_columns if column.name not in known]
        return StoredTable((*self.columns, *new), self.files)


@dataclass(frozen=True)
class Manifest:
    """`commit_id` counts commits of rows; `generation` counts compactions too. `tag` is unique to a state."""

    commit_id: int = 0
    generation: int = 0
    tag: str = ""
    tables: Mapping[str, StoredTable] = field(default_factory=dict)

    def table(self, name: str) -> StoredTable:
        return self.tables.get(name, StoredTable())

    def files(self) -> Iterator[tuple[str, DataFile]]:
        return ((name, file) for name, table in self.tables.items() for file in table.files)

    def paths(self) -> set[str]:
        """The live files, relative to the data folder."""
        return {f"{table}/{file.name}" for table, file in self.files()}

    def conflicts(self, catalog: Catalog) -> list[str]:
        """Columns stored with another type than the catalog declares."""
        return [
            f"{table.name}.{column.name} is stored as {stored}, but this release declares {column.type}."
            for table in catalog.tables
            for column in table.stored_columns
            if (stored := dict(self.table(table.name).columns).get(column.name, column.type)) != column.type
        ]

    def encode(self) -> bytes:
        tables = {
            name: {"columns": table.columns, "files": [vars(file) for file in table.files]}
            for name, table in self.tables.items()
        }
        body = {"format_version": FORMAT_VERSION, **vars(self), "tables": tables}
        return json.dumps({**body, "sha256": _digest(body)}).encode()


def has_stored_data(layout: Layout) -> bool:
    """Whether anything was ever committed here, even if the manifest has since been lost."""
    if layout.manifest.exists() or layout.spare_manifest.exists():
        return True
    # Listed before the pending tags are, since a writer creates them in the opposite order.
    files = list(layout.data.glob("*/" + "[0-9]" * 9 + "-*.parquet"))
    pending = tuple(layout.pending_tags())
    return any(not file.name.startswith(pending) and file.exists() for file in files)


def read_manifest(layout: Layout) -> Manifest | None:
    """The committed state, or None where nothing was ever committed."""
    try:
        if not has_stored_data(layout):
            return None
        return _decode(once_free(layout.manifest.read_bytes), layout)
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
