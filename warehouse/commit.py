"""This module commits a change to the warehouse so that a crash leaves the old state or the new one.

The caller holds the writer's lock. The steps are:

1. Create the empty file that will be the next manifest. While it exists, the change counts as unfinished.
2. Write and sync the new Parquet files, and the next risk.duckdb under another name.
3. Fill and sync the next manifest, then rename it. This commits, and removes the mark of step 1.
4. Swap in risk.duckdb. After a crash here, the next opener does it.
"""

import logging
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from tailwatch.errors import WarehouseError
from tailwatch.system import retry_while_in_use
from tailwatch.warehouse import publishing, upkeep
from tailwatch.warehouse.disk import Layout, checksum, make_folder, sync_file, sync_folder
from tailwatch.warehouse.engine import short_message
from tailwatch.warehouse.manifest import DataFile, Manifest, StoredTable
from tailwatch.warehouse.rows import ARROW_TYPES
from tailwatch.warehouse.schema import Catalog, Table
from tailwatch.warehouse.upkeep import note_retired, remove_unfinished

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

logger = logging.getLogger(__name__)


def commit(
    layout: Layout,
    catalog: Catalog,
    before: Manifest,
    rows: Mapping[str, pa.Table],
    connection: "DuckDBPyConnection",
) -> None:
    """Store new rows, by table name, in one atomic step, and merge those tables' files where that is due.

    `before` is the manifest of the present state. A merge that fails is logged, and does not stop the commit.
    """
    import duckdb

    with _changing(layout, catalog, before, before.commit_id + 1, connection) as change:
        for name, new_rows in rows.items():
            table = catalog.table(name)
            for files in upkeep.full_tiers(before.table(name).files):
                try:
                    change.merge(table, files)
                except (WarehouseError, duckdb.Error) as error:
                    # Today's results matter more than tidy files.
                    logger.warning("The table %s was not compacted: %s", name, short_message(error))
            change.append(table, new_rows)


def compact(layout: Layout, catalog: Catalog, before: Manifest, connection: "DuckDBPyConnection") -> None:
    """Merge the files of each table into as few as `MAX_MERGE_BYTES` allows, in one atomic step."""
    due = [(t, files) for t in catalog.tables for files in upkeep.batches(before.table(t.name).files)]
    if due:
        with _changing(layout, catalog, before, before.commit_id, connection) as change:
            for table, files in due:
                change.merge(table, files)


class _Change:
    """A _Change collects the files of the warehouse's next state, which are written but not yet committed."""

    def __init__(self, layout: Layout, before: Manifest, connection: "DuckDBPyConnection") -> None:
        self.tag = f"{before.generation + 1:09d}-{secrets.token_hex(6)}"
        self.tables = dict(before.tables)
        self._layout = layout
        self._connection = connection
        self._numbers = count()

    def append(self, table: Table, rows: pa.Table) -> None:
        """Write new rows of a table to a new Parquet file, sorted by the table's key."""
        import pyarrow.parquet as pq

        stored = self.tables.get(table.name, StoredTable()).widened_for(table)
        given = dict(zip(rows.column_names, rows.columns, strict=True))
        columns = {
            name: given[name] if name in given else pa.nulls(len(rows), ARROW_TYPES[kind])
            for name, kind in stored.columns
        }
        unordered = pa.table(columns)
        order = pc.sort_indices(unordered, [(name, "ascending") for name in table.key])
        options = {
            "compression": "zstd",
            "use_dictionary": [name for name, kind in stored.columns if kind not in ("float", "floats")],
            "store_schema": False,
        }
        path = self._new_path(table)
        with path.open("xb") as file, pq.ParquetWriter(file, unordered.schema, **options) as writer:
            # In parts, so that a sorted copy of millions of rows is never held whole.
            for start in range(0, len(order), part := 16 * upkeep.ROW_GROUP_ROWS):
                writer.write_table(unordered.take(order[start : start + part]), upkeep.ROW_GROUP_ROWS)
        self._record(table, stored, path, len(rows), replaced=())

    def merge(self, table: Table, files: Sequence[DataFile]) -> None:
        """Rewrite several files of a table as one, after checking each against its checksum."""
        for file in files:
            # Damage that went into a merge would come out with a good checksum.
            if problem := file.problem(self._layout, table.name):
                raise WarehouseError(f"{problem} Restore it from a backup; run `tailwatch verify`.")
        stored = self.tables[table.name].widened_for(table)
        path = self._new_path(table)
        try:
            rows = upkeep.merge(self._connection, stored, files, table.key, path)
        except Exception:
            path.unlink(missing_ok=True)
            raise
        self._record(table, stored, path, rows, replaced=files)

    def _new_path(self, table: Table) -> Path:
        folder = self._layout.data / table.name
        make_folder(folder)
        return folder / f"{self.tag}-{next(self._numbers)}.parquet"

    def _record(
        self, table: Table, stored: StoredTable, path: Path, rows: int, replaced: Sequence[DataFile]
    ) -> None:
        """Flush a new file to disk, and list it in the next state in place of the files `replaced`."""
        sync_file(path)
        sync_folder(path.parent)
        new = DataFile(path.name, rows, path.stat().st_size, len(stored.columns), checksum(path))
        kept = [file for file in stored.files if file not in replaced]
        self.tables[table.name] = StoredTable(stored.columns, (*kept, new))


@contextmanager
def _changing(
    layout: Layout, catalog: Catalog, before: Manifest, commit_id: int, connection: "DuckDBPyConnection"
) -> Iterator[_Change]:
    """Yield an empty change, and commit it when the block ends. If the block raises, delete its files."""
    import duckdb

    change = _Change(layout, before, connection)
    pending = layout.pending(change.tag)
    try:
        if before.generation == 0:
            sync_folder(layout.root.parent)
        make_folder(layout.work)
        pending.touch(exist_ok=False)
        sync_folder(layout.work)
        yield change
        after = Manifest(commit_id, before.generation + 1, change.tag, change.tables)
        if retired := before.paths() - after.paths():
            note_retired(layout, change.tag, sorted(retired))
        publishing.prepare(layout, catalog, before, after, connection)
        pending.write_bytes(after.encode())
        sync_file(pending)
        retry_while_in_use(pending.replace, layout.manifest)
    except BaseException as error:
        # Harmless even if an interrupt came just after the rename: the mark is gone by then.
        with suppress(OSError):
            if pending.exists():
                remove_unfinished(layout, before)
        if isinstance(error, OSError | duckdb.Error):
            raise WarehouseError(
                f"Could not write to the warehouse at {layout.root}: {short_message(error)}\n"
                "Nothing was stored, and earlier results are safe. "
                "Check free disk space and permissions, close any program that holds its files, then "
                "run again."
            ) from error
        raise
    try:
        sync_folder(layout.root)
        publishing.install(layout)
    except PermissionError:
        publishing.warn_held_open(layout, commit_id)
    except OSError as error:
        logger.warning(
            "The results are stored, but %s lags behind until the next command: %s", layout.database, error
        )
