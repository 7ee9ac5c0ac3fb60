"""This module keeps a DuckDB database in memory, with the tables and views that queries have named so far.

Connecting and defining views cost more than most queries, so one workspace passes from each snapshot to the
next, which drops only the tables that differ. Small tables are copied in: a view binds its files anew for
each mention in each query, which takes several times as long as reading them.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
import pyarrow as pa

from tailwatch.warehouse.engine import connect
from tailwatch.warehouse.schema import Catalog, Table
from tailwatch.warehouse.statements import (
    SCHEMAS,
    comment_statements,
    latest_select,
    main_statements,
    parents_first,
    quoted,
)

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

SMALL_ROWS = 10_000
SMALL_BYTES = 2**20

_NAME = re.compile(r'(?:\b(history|latest)"?\s*\.\s*"?)?(\w+)')

# The idle workspace by process id, since a forked process must leave its parent's connection alone.
_idle: dict[int, "Workspace"] = {}


class RowSource(NamedTuple):
    """A RowSource is the SELECT of all the rows of a table, and whether they are few enough to copy.

    Equal SELECTs give equal rows, because data files never change.
    """

    select: str
    is_small: bool


class Workspace:
    """A Workspace is a DuckDB connection in which a warehouse's tables and views are defined on demand."""

    def __init__(self, catalog: Catalog) -> None:
        self._connection = connect().execute(SCHEMAS)
        self._is_reusable = True
        self._catalog = catalog
        self._sources: dict[str, RowSource] = {}
        self._kinds: dict[str, str] = {}  # TABLE or VIEW, by qualified name
        self._frames: set[str] = set()
        self._commented = False

    @classmethod
    def take(cls, catalog: Catalog, source_of: Callable[[Table], RowSource]) -> "Workspace":
        """Return this process's idle workspace, or a new one, without any table whose rows have changed.

        `source_of` gives the rows that each table should now have.
        """
        workspace = _idle.pop(os.getpid(), None)
        if workspace is None or workspace._catalog is not catalog:
            return cls(catalog)
        for name, source in list(workspace._sources.items()):
            if source != source_of(catalog.table(name)):
                workspace.forget(name)
        return workspace

    def release(self) -> None:
        """Keep the workspace for this process's next snapshot, or close it if an error occurred in it."""
        if self._is_reusable:
            while self._frames:
                self._connection.unregister(self._frames.pop())
            _idle[os.getpid()] = self
        else:
            self._connection.close()

    @contextmanager
    def in_use(self) -> Iterator["DuckDBPyConnection"]:
        """Yield the connection. After an error or an interrupt its state is unknown, so it is not reused."""
        try:
            yield self._connection
        except BaseException:
            self._is_reusable = False
            raise

    def register(self, name: str, frame: pd.DataFrame | pa.Table) -> None:
        self._connection.register(name, frame)
        self._frames.add(name)

    def define(self, names: Iterable[str], source_of: Callable[[Table], RowSource]) -> None:
        """Create the tables, views and macros with these qualified names, unless they exist.

        `names` must include everything that they read.
        """
        missing = set(names) - self._kinds.keys()
        for table in parents_first(self._catalog):
            if f"history.{table.name}" in missing:
                source = source_of(table)
                self._create("history", table, source.select, source.is_small)
                self._sources[table.name] = source
            if f"latest.{table.name}" in missing:
                select = latest_select(self._catalog, table)
                self._create("latest", table, select, self._sources[table.name].is_small)
        for name, statement in main_statements(self._catalog).items():
            if name in missing:
                self._connection.execute(statement)
                self._kinds[name] = "VIEW"

    def add_comments(self) -> None:
        if not self._commented:
            self._connection.execute(";".join(comment_statements(self._catalog)))
            self._commented = True

    def forget(self, table_name: str) -> None:
        """Drop the copies and views of a table's rows, so that the next query reads them again.

        The views in the schema `main` hold no rows, and stay.
        """
        self._sources.pop(table_name, None)
        self._drop("history", table_name)
        self._drop_latest(table_name)

    def _create(self, schema: str, table: Table, select: str, copied: bool) -> None:
        kind = "TABLE" if copied else "VIEW"
        self._connection.execute(f"CREATE {kind} {schema}.{quoted(table.name)} AS {select}")
        self._kinds[f"{schema}.{table.name}"] = kind

    def _drop_latest(self, table_name: str) -> None:
        self._drop("latest", table_name)
        for table in self._catalog.tables:
            if table.parent == table_name:
                self._drop_latest(table.name)

    def _drop(self, schema: str, table_name: str) -> None:
        if kind := self._kinds.pop(f"{schema}.{table_name}", None):
            self._connection.execute(f"DROP {kind} {schema}.{quoted(table_name)}")


def is_small(rows: int, size: int) -> bool:
    """Return whether a table of this many rows and `size` bytes is small enough to copy into memory."""
    return rows <= SMALL_ROWS and size <= SMALL_BYTES


def needed_by(catalog: Catalog, query: str) -> set[str]:
    """Return the qualified names of the views and macros that a query mentions, and of all that they read."""
    needs = requirements(catalog)
    return set().union(*(needs[name] for name in _names_in(query) & needs.keys()))


@cache
def requirements(catalog: Catalog) -> dict[str, set[str]]:
    """Return, for each view or macro by qualified name, that name and those of all that it reads."""
    texts = {f"history.{table.name}": "" for table in catalog.tables}
    texts |= {f"latest.{table.name}": latest_select(catalog, table) for table in parents_first(catalog)}
    needs: dict[str, set[str]] = {}
    for name, text in (texts | main_statements(catalog)).items():
        needs[name] = {name}.union(*(needs[other] for other in _names_in(text) & needs.keys()))
    return needs


def _names_in(text: str) -> set[str]:
    """Return each word of a SQL text as a qualified name, in the schema `main` unless it names another."""
    return {f"{schema or 'main'}.{word}" for schema, word in _NAME.findall(text.lower())}
