"""This module gathers the rows of one commit, and lets queries see them before they are committed."""

import pandas as pd
import pyarrow as pa

from tailwatch.warehouse.commit import commit
from tailwatch.warehouse.disk import Layout
from tailwatch.warehouse.manifest import Manifest
from tailwatch.warehouse.rows import conform, refuse_duplicates, refuse_orphans
from tailwatch.warehouse.schema import Catalog, Table
from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.warehouse.statements import quoted
from tailwatch.warehouse.workspace import RowSource, is_small


class Transaction(Snapshot):
    """A Transaction is the warehouse's state when the writer's lock was taken, plus the rows added since.

    The added rows wait in memory until the commit, but the transaction's own queries already see them.
    """

    def __init__(self, layout: Layout, catalog: Catalog, manifest: Manifest, run_id: str) -> None:
        super().__init__(layout, catalog, manifest)
        self._run_id = run_id
        self._rows: dict[str, pa.Table] = {}

    @property
    def added(self) -> dict[str, int]:
        """Return the number of rows added so far to each table that has any."""
        return {name: len(rows) for name, rows in self._rows.items()}

    def add(self, table_name: str, frame: pd.DataFrame | pa.Table) -> None:
        """Add the rows of `frame` to a table. If any breaks its declaration, add none and raise an error."""
        table = self._catalog.table(table_name)
        rows = conform(table, frame, self._run_id, self._manifest.commit_id + 1)
        with self._mutex:
            # Taken before any row is added, or it would mistake an earlier transaction's rows for these.
            workspace = self._workspace
            if len(rows) == 0:
                return
            if table_name in self._rows:
                rows = pa.concat_tables([self._rows[table_name], rows])
            refuse_duplicates(table, rows)
            self._rows[table_name] = rows
            with workspace.in_use():
                workspace.forget(table_name)

    def _commit(self) -> None:
        """Store the added rows. Only `Warehouse.transaction` calls this, while it holds the lock."""
        for name, rows in self._rows.items():
            table = self._catalog.table(name)
            if table.parent is not None:
                refuse_orphans(table, rows, self._catalog.table(table.parent), self._rows.get(table.parent))
        if self._rows:
            with self._workspace.in_use() as connection:
                commit(self._layout, self._catalog, self._manifest, self._rows, connection)

    def _source(self, table: Table) -> RowSource:
        stored = super()._source(table)
        if (rows := self._rows.get(table.name)) is None:
            return stored
        added = f"_added_to_{table.name}"
        self._workspace.register(added, rows)
        select = f"{stored.select} UNION ALL SELECT * FROM {quoted(added)}"
        return RowSource(select, stored.is_small and is_small(len(rows), rows.nbytes))
