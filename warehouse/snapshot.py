"""Queries on one committed state.

Views are built in memory from the manifest, and only those that a query names. So a read does not depend
on risk.duckdb, and works at once in a folder that was moved, copied or mounted read-only.
"""

import re
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
import pyarrow as pa

from tailwatch.errors import InputError, WarehouseError
from tailwatch.warehouse.disk import Layout
from tailwatch.warehouse.engine import connect, short_message
from tailwatch.warehouse.manifest import Manifest
from tailwatch.warehouse.schema import Catalog, Table
from tailwatch.warehouse.statements import (
    SCHEMAS,
    comment_statements,
    derived_statements,
    history_select,
    quoted,
)

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Parameters = Sequence[Any] | Mapping[str, Any] | None
Result = TypeVar("Result")

_NAME = re.compile(r'(?:\b(history|latest)"?\s*\.\s*"?)?(\w+)')
_ASKS_ABOUT_CATALOG = re.compile(r"\b(show|describe|information_schema|(duckdb|pragma|pg|sqlite)_\w+)\b")
_COMMENTS = r"(?:\s|--[^\n]*\n|/\*.*?\*/)*"
_EXPLAIN = re.compile(_COMMENTS + r"explain\s+(analy[sz]e\s+|\(\s*(analy[sz]e|format)[^)]*\))?", re.I | re.S)
_QUERY = re.compile(_COMMENTS + r"(\(|select|from|with|pivot)", re.I | re.S)


class Snapshot:
    """One state of the warehouse, which later commits do not change."""

    def __init__(self, layout: Layout, catalog: Catalog, manifest: Manifest) -> None:
        self._layout = layout
        self._catalog = catalog
        self._manifest = manifest
        self._histories = {f"history.{table.name}": table for table in catalog.tables}
        self._created: set[str] = set()
        self._commented = False
        self._opened: DuckDBPyConnection | None = None
        self._closed = False
        self._mutex = threading.RLock()

    @property
    def commit_id(self) -> int:
        """The last commit that this state includes; 0 before the first."""
        return self._manifest.commit_id

    def sql(self, query: str, parameters: Parameters = None) -> pd.DataFrame:
        """The result of one query. `parameters` fill its `?` or `$name` marks. Dates come as datetime64."""
        return self._run(query, lambda connection: connection.execute(query, parameters).df())

    def arrow(self, query: str, parameters: Parameters = None) -> pa.Table:
        """Like `sql`, as an Arrow table."""
        return self._run(query, lambda connection: connection.sql(query, params=parameters).to_arrow_table())

    def register(self, name: str, frame: pd.DataFrame | pa.Table) -> None:
        """Let this snapshot's queries read `frame` as the table `name`. Nothing is stored."""
        if f"main.{name.lower()}" in self._derived:
            raise InputError(f"The warehouse already has a view named {name}. Choose another name.")
        with self._mutex:
            self._connection.register(name, frame)

    def close(self) -> None:
        with self._mutex:
            self._closed = True
            if self._opened is not None:
                self._opened.close()

    @cached_property
    def _derived(self) -> dict[str, str]:
        return derived_statements(self._catalog)

    @property
    def _connection(self) -> "DuckDBPyConnection":
        self._require_open()
        if self._opened is None:
            self._opened = connect().execute(SCHEMAS)
        return self._opened

    def _require_open(self) -> None:
        if self._closed:
            raise WarehouseError("This snapshot or transaction has ended. Use it inside its `with` block.")

    def _run(self, query: str, fetch: Callable[["DuckDBPyConnection"], Result]) -> Result:
        import duckdb

        with self._mutex:
            try:
                self._require_read_only(query)
                if _ASKS_ABOUT_CATALOG.search(query.lower()):
                    self._create_all()
                self._create(self._needed_by(query))
                try:
                    return fetch(self._connection)
                except duckdb.CatalogException:
                    # Either the name was not spelled out, or DuckDB needs all names to suggest the nearest.
                    self._create({*self._histories, *self._derived})
                    return fetch(self._connection)
            except duckdb.Error as error:
                raise self._explain(error, query) from None

    def _require_read_only(self, query: str) -> None:
        import duckdb

        if explain := _EXPLAIN.match(query):
            query = query[explain.end() :]
        kinds = [statement.type for statement in self._connection.extract_statements(query)]
        # DuckDB runs a PIVOT as several statements.
        is_pivot = kinds == [duckdb.StatementType.MULTI] and _QUERY.match(query)
        if kinds != [duckdb.StatementType.SELECT] and not is_pivot:
            raise InputError("The warehouse is read-only: give one query, such as SELECT, DESCRIBE or SHOW.")

    def _needed_by(self, query: str) -> set[str]:
        """Every view or macro whose name is a word of `query`, and all that those need in turn."""
        needed: set[str] = set()
        texts = [query]
        while texts:
            for schema, word in _NAME.findall(texts.pop().lower()):
                name = f"{schema or 'main'}.{word}"
                if name not in needed and (name in self._histories or name in self._derived):
                    needed.add(name)
                    texts.append(self._derived.get(name, ""))
        return needed

    def _create(self, names: set[str]) -> None:
        missing = names - self._created
        for name, table in self._histories.items():
            if name in missing:
                view = f"history.{quoted(table.name)}"
                self._connection.execute(f"CREATE OR REPLACE VIEW {view} AS {self._history_select(table)}")
                self._created.add(name)
        for name, statement in self._derived.items():
            if name in missing:
                self._connection.execute(statement)
                self._created.add(name)

    def _create_all(self) -> None:
        self._create({*self._histories, *self._derived})
        if not self._commented:
            self._connection.execute(";".join(comment_statements(self._catalog)))
            self._commented = True

    def _history_select(self, table: Table) -> str:
        return history_select(self._layout, table, self._manifest.table(table.name))

    def _explain(self, error: Exception, query: str) -> Exception:
        """Blame the query only if the files that it reads are sound."""
        import duckdb

        if isinstance(error, duckdb.OutOfMemoryException):
            return WarehouseError(
                f"The query needs too much memory. Narrow it, or run it on {self._layout.database} "
                "in a DuckDB client."
            )
        if not isinstance(error, duckdb.ParserException | duckdb.CatalogException):
            needed = self._needed_by(query)
            for table, file in self._manifest.files():
                if f"history.{table}" in needed or file.name in str(error):
                    problem = file.problem(self._layout, table)
                    if problem is not None:
                        return WarehouseError(f"{problem}\nRestore it from a backup; run `tailwatch verify`.")
        return InputError(short_message(error))
