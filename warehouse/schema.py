"""This module defines the classes in which tables, views and macros are declared.

The declarations themselves are in the package `tables`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from string import Template
from typing import Literal

ColumnType = Literal["date", "timestamp", "text", "int", "float", "bool", "floats"]

SQL_TYPES: dict[str, str] = {
    "date": "DATE",
    # UTC without a zone attached, so that every client shows the same time.
    "timestamp": "TIMESTAMP",
    "text": "VARCHAR",
    "int": "BIGINT",
    "float": "DOUBLE",
    "bool": "BOOLEAN",
    "floats": "FLOAT[]",
}


@dataclass(frozen=True)
class Column:
    """A Column is one column of a table or view. Users read its `description` in the reference."""

    name: str
    type: ColumnType
    description: str
    nullable: bool = False

    def __post_init__(self) -> None:
        if self.type not in SQL_TYPES:
            raise ValueError(f"Column {self.name} has type {self.type!r}; use one of {', '.join(SQL_TYPES)}.")


RUN_ID = Column("run_id", "text", "The run that stored this row.")
COMMIT_ID = Column("commit_id", "int", "The commit that stored this row; later commits have higher numbers.")


@dataclass(frozen=True)
class Table:
    """A Table declares a stored table, to which rows are added and from which none is ever deleted.

    `key` identifies a row within a commit, and may hold NULL. Rows that agree in the columns `replaces`, by
    default `key`, form a slice, whose current rows are those of the last commit that wrote to it. In a table
    with a `parent`, a row is instead current while its parent row from the same commit is.

    The current rows of a `public` table appear under its name in the schema `main`.
    """

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    replaces: tuple[str, ...] | None = None
    parent: str | None = None
    public: bool = True

    def __post_init__(self) -> None:
        names = [column.name for column in self.stored_columns]
        if not self.name.isidentifier():
            raise ValueError(f"Table name {self.name!r} must be a plain identifier.")
        if len(set(names)) < len(names):
            raise ValueError(f"Table {self.name} declares a column twice, or declares commit_id.")
        if not self.key:
            raise ValueError(f"Table {self.name} needs a key.")
        if unknown := {*self.key, *self.slice_key} - set(names):
            raise ValueError(f"Table {self.name} is keyed on columns that it lacks: {sorted(unknown)}.")

    @property
    def slice_key(self) -> tuple[str, ...]:
        """Return the columns that identify the rows which a commit replaces together."""
        return self.key if self.replaces is None else self.replaces

    @property
    def public_columns(self) -> tuple[Column, ...]:
        """Return the columns that users see: the declared ones and `run_id`."""
        declares_run_id = any(column.name == RUN_ID.name for column in self.columns)
        return self.columns if declares_run_id else (*self.columns, RUN_ID)

    @property
    def stored_columns(self) -> tuple[Column, ...]:
        """Return the columns that are written to disk: the declared ones, `run_id` and `commit_id`."""
        return (*self.public_columns, COMMIT_ID)


@dataclass(frozen=True)
class View:
    """A View declares a view in the schema `main`, whose SELECT is in the catalog's file NAME.sql.

    Views that follow one pattern name a shared `template` file instead. In it, $name, $columns and the keys
    of `values` are filled in.
    """

    name: str
    description: str
    columns: tuple[Column, ...]
    template: str | None = None
    values: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Macro:
    """A Macro declares a macro in the schema `main`, whose CREATE MACRO is in the catalog's file NAME.sql."""

    name: str
    description: str
    values: Mapping[str, object] = field(default_factory=dict)  # fills the file's $ placeholders


@dataclass(frozen=True, eq=False)
class Catalog:
    """A Catalog declares all the tables, views and macros of a warehouse. Their SQL is in `sql_folder`.

    The views are created in order, and then the macros. Each may use those before it.
    """

    tables: tuple[Table, ...]
    views: tuple[View, ...]
    macros: tuple[Macro, ...]
    sql_folder: Path

    def __post_init__(self) -> None:
        public = [relation.name for relation in self.public_relations()]
        for names in (public, [table.name for table in self.tables]):
            if repeated := {name for name in names if names.count(name) > 1}:
                raise ValueError(f"Declared twice: {sorted(repeated)}.")
        for table in self.tables:
            if table.parent is not None:
                names = [column.name for column in table.stored_columns]
                if lacking := set(self.table(table.parent).key) - set(names):
                    raise ValueError(f"Table {table.name} lacks its parent's key columns {sorted(lacking)}.")

    def table(self, name: str) -> Table:
        for table in self.tables:
            if table.name == name:
                return table
        raise ValueError(f"No table is named {name!r}; there are {', '.join(t.name for t in self.tables)}.")

    def public_relations(self) -> tuple[View, ...]:
        """Return the name, description and columns of every table and view in the schema `main`."""
        tables = [View(t.name, t.description, t.public_columns) for t in self.tables if t.public]
        return (*tables, *self.views)

    def sql_of(self, declared: View | Macro) -> str:
        """Return the SQL of a view or macro from its file, with the $ placeholders filled in."""
        file, values = declared.name, dict(declared.values)
        if isinstance(declared, View) and declared.template:
            file = declared.template
            values |= {"name": declared.name, "columns": ", ".join(f'"{c.name}"' for c in declared.columns)}
        return Template((self.sql_folder / f"{file}.sql").read_text(encoding="utf-8")).safe_substitute(values)


def names(columns: tuple[Column, ...]) -> tuple[str, ...]:
    return tuple(column.name for column in columns)


def optional(name: str, description: str) -> Column:
    """Return a column of floats that may be NULL."""
    return Column(name, "float", description, nullable=True)


def optional_text(name: str, description: str) -> Column:
    """Return a column of text that may be NULL."""
    return Column(name, "text", description, nullable=True)


def columns_of(columns: tuple[Column, ...], *wanted: str) -> tuple[Column, ...]:
    """Return the `wanted` ones among `columns`, by name, for a view that passes them on."""
    by_name = {column.name: column for column in columns}
    return tuple(by_name[name] for name in wanted)
