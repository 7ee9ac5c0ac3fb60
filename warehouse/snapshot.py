"""This module reads a warehouse as of one commit, and gathers the rows of the next so that queries see them.

The views are built in memory from the manifest, and only those that a query names. So a read does not depend
on risk.duckdb, and works at once in a folder that was moved, copied or mounted read-only.
"""

import re
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
import pyarrow as pa

from tailwatch.errors import InputError, WarehouseError
from tailwatch.warehouse.commit import commit
from tailwatch.warehouse.disk import Layout
from tailwatch.warehouse.engine import short_message
from tailwatch.warehouse.manifest import Manifest
from tailwatch.warehouse.rows import conform, refuse_duplicates, refuse_orphans
from tailwatch.warehouse.schema import Catalog, Table
from tailwatch.warehouse.statements import history_select, main_statements, quoted
from tailwatch.warehouse.workspace import RowSource, Workspace, is_small, needed_by, requirements

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Parameters = Sequence[Any] | Mapping[str, Any] | None
Result = TypeVar("Result")

_ASKS_ABOUT_CATALOG = re.compile(r"\b(show|describe|information_schema|(duckdb|pragma|pg|sqlite)_\w+)\b")
_COMMENTS = r"(?:\s|--[^\n]*\n|/\*.*?\*/)*"
_EXPLAIN = re.compile(_COMMENTS + r"explain\s+(analy[sz]e\s+|\(\s*(analy[sz]e|format)[^)]*\))?", re.I | re.S)
_QUERY = re.compile(_COMMENTS + r"(\(|select|from|with|pivot)", re.I | re.S)


class Snapshot:
    """A Snapshot answers queries on one state of the warehouse, which later commits do not change."""

    def __init__(self, layout: Layout, catalog: Catalog, manifest: Manifest) -> None:
        self._layout = layout
        self._catalog = catalog
        self._manifest = manifest
        self._opened: Workspace | None = None
        self._closed = False
        self._mutex = threading.RLock()

    @property
    def commit_id(self) -> int:
        """Return the number of the last commit that this state includes, or 0 before the first."""
        return self._manifest.commit_id

    def sql(self, query: str, parameters: Parameters = None) -> pd.DataFrame:
        """Return the result of one read-only query as a DataFrame, with dates as datetime64.

        `parameters` fill the query's `?` or `$name` placeholders.
        """
        return self._run(query, lambda connection: connection.execute(query, parameters).df())

    def arrow(self, query: str, parameters: Parameters = None) -> pa.Table:
        """Return the result of one read-only query as an Arrow table; `parameters` fill its placeholders."""
        return self._run(query, lambda connection: connection.sql(query, params=parameters).to_arrow_table())

    def records(self, query: str, **parameters: object) -> list[dict[str, Any]]:
        """Return the result of one read-only query as a dict for each row.

        Keyword arguments fill the query's `$name` placeholders. NULL comes as None, and a DATE as a `date`.
        """
        return self.arrow(query, parameters).to_pylist()

    def register(self, name: str, frame: pd.DataFrame | pa.Table) -> None:
        """Let this snapshot's queries read `frame` as the table `name`. Nothing is stored."""
        if f"main.{name.lower()}" in main_statements(self._catalog):
            raise InputError(f"The warehouse already has a view named {name}. Choose another name.")
        with self._mutex:
            self._workspace.register(name, frame)

    def close(self) -> None:
        with self._mutex:
            self._closed = True
            if self._opened is not None:
                self._opened.release()
                self._opened = None

    @property
    def _workspace(self) -> Workspace:
        if self._closed:
            raise WarehouseError("This snapshot or transaction has ended. Use it inside its `with` block.")
        if self._opened is None:
            self._opened = Workspace.take(self._catalog, self._source)
        return self._opened

    def _run(self, query: str, fetch: Callable[["DuckDBPyConnection"], Result]) -> Result:
        """Define the views that a query needs, and return what `fetch` reads from the connection."""
        import duckdb

        try:
            with self._mutex, self._workspace.in_use() as connection:
                _require_read_only(connection, query)
                if _ASKS_ABOUT_CATALOG.search(query.lower()):
                    self._workspace.define(requirements(self._catalog), self._source)
                    self._workspace.add_comments()
                self._workspace.define(needed_by(self._catalog, query), self._source)
                try:
                    return fetch(connection)
                except duckdb.CatalogException:
                    # Either the name was not spelled out, or DuckDB needs all names to suggest the nearest.
                    self._workspace.define(requirements(self._catalog), self._source)
                    return fetch(connection)
        except duckdb.Error as error:
            # DuckDB wraps a Ctrl-C that arrives while it is calling back into Python.
            if isinstance(error, duckdb.InterruptException) or "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            raise self._explain(error, query) from None

    def _source(self, table: Table) -> RowSource:
        """Return the SELECT of all rows ever stored in a table, and whether they are few enough to copy."""
        stored = self._manifest.table(table.name)
        rows, size = sum(file.rows for file in stored.files), sum(file.size for file in stored.files)
        return RowSource(history_select(self._layout, table, stored), is_small(rows, size))

    def _explain(self, error: Exception, query: str) -> Exception:
        """Return the error to raise for a failed query, which is blamed only if its files are sound."""
        import duckdb

        if isinstance(error, duckdb.OutOfMemoryException):
            return WarehouseError(
                f"The query needs too much memory. Narrow it, or run it on {self._layout.database} "
                "in a DuckDB client."
            )
        if not isinstance(error, duckdb.ParserException | duckdb.CatalogException):
            needed = needed_by(self._catalog, query)
            for table, file in self._manifest.files():
                if f"history.{table}" in needed or file.name in str(error):
                    problem = file.problem(self._layout, table)
                    if problem is not None:
                        return WarehouseError(f"{problem}\nRestore it from a backup; run `tailwatch verify`.")
        return InputError(short_message(error))


def _require_read_only(connection: "DuckDBPyConnection", query: str) -> None:
    """Raise InputError unless the text is a single query that changes nothing."""
    import duckdb

    if explain := _EXPLAIN.match(query):
        query = query[explain.end() :]
    kinds = [statement.type for statement in connection.extract_statements(query)]
    # DuckDB runs a PIVOT as several statements.
    is_pivot = kinds == [duckdb.StatementType.MULTI] and _QUERY.match(query)
    if kinds != [duckdb.StatementType.SELECT] and not is_pivot:
        raise InputError("The warehouse is read-only: give one query, such as SELECT, DESCRIBE or SHOW.")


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
