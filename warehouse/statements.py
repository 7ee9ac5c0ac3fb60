"""This module writes the SQL that turns a manifest and a catalog into views.

Each table has a view of all its rows in the schema `history`, and of its current rows in `latest`. The views
for users are in `main`. The SQL keeps to what DuckDB 1.1 understands.
"""

import glob
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from pathlib import Path

from tailwatch.warehouse.disk import Layout
from tailwatch.warehouse.manifest import DataFile, StoredTable
from tailwatch.warehouse.schema import SQL_TYPES, Catalog, Table

SCHEMAS = "CREATE SCHEMA history; CREATE SCHEMA latest"


def quoted(name: str) -> str:
    """Return a name as a quoted SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str | Path) -> str:
    """Return a text or path as a SQL string literal."""
    return "'" + str(text).replace("'", "''") + "'"


def select_files(
    folder: Path, stored: StoredTable, files: Sequence[DataFile], columns: Sequence[tuple[str, str]]
) -> str:
    """Return a SELECT of `columns`, given as (name, type), from Parquet files in `folder`.

    A column that was added after a file was written is NULL in that file's rows.
    """
    selects = []
    for width, group in groupby(sorted(files, key=lambda file: file.width), key=lambda file: file.width):
        paths = ", ".join(literal(glob.escape(f"{folder}/{file.name}")) for file in group)
        fields = _fields(columns, present={name for name, _ in stored.columns[:width]})
        # Otherwise a folder named like x=1 anywhere above the warehouse would become a column.
        selects.append(f"SELECT {fields} FROM read_parquet([{paths}], hive_partitioning = false)")
    return " UNION ALL ".join(selects) or f"SELECT {_fields(columns, present=set())} WHERE false"


def history_select(layout: Layout, table: Table, stored: StoredTable) -> str:
    """Return a SELECT of every row ever stored in a table, including the superseded ones."""
    columns = [(column.name, column.type) for column in table.stored_columns]
    return select_files(layout.data / table.name, stored, stored.files, columns)


def derived_statements(catalog: Catalog) -> list[str]:
    """Return the CREATE statements of the schemas `latest` and `main`, each after those that it reads."""
    latest = [
        f"CREATE VIEW latest.{quoted(table.name)} AS {latest_select(catalog, table)}"
        for table in parents_first(catalog)
    ]
    return [*latest, *main_statements(catalog).values()]


def parents_first(catalog: Catalog) -> list[Table]:
    """Return the catalog's tables, ordered so that each comes after its parent table."""

    def depth(table: Table) -> int:
        return 0 if table.parent is None else 1 + depth(catalog.table(table.parent))

    return sorted(catalog.tables, key=depth)


@cache
def main_statements(catalog: Catalog) -> dict[str, str]:
    """Return the CREATE statement of each public view and macro, by qualified name, such as `main.risk`."""
    statements = {}
    for table in catalog.tables:
        if table.public:
            name = quoted(table.name)
            fields = ", ".join(quoted(column.name) for column in table.public_columns)
            statements[f"main.{table.name}"] = (
                f"CREATE VIEW main.{name} AS SELECT {fields} FROM latest.{name}"
            )
    for view in catalog.views:
        statements[f"main.{view.name}"] = f"CREATE VIEW main.{quoted(view.name)} AS\n{catalog.sql_of(view)}"
    for macro in catalog.macros:
        statements[f"main.{macro.name}"] = catalog.sql_of(macro)
    return statements


def comment_statements(catalog: Catalog) -> list[str]:
    """Return the COMMENT statements that attach the descriptions to the public views and their columns."""
    statements = []
    for relation in catalog.public_relations():
        name = f"main.{quoted(relation.name)}"
        statements.append(f"COMMENT ON VIEW {name} IS {literal(relation.description)}")
        statements += [
            f"COMMENT ON COLUMN {name}.{quoted(column.name)} IS {literal(column.description)}"
            for column in relation.columns
        ]
    return statements


def _fields(columns: Sequence[tuple[str, str]], present: set[str]) -> str:
    """Return a SELECT list of `columns`, with a typed NULL for each one that is not `present`."""
    return ", ".join(
        quoted(name) if name in present else f"CAST(NULL AS {SQL_TYPES[kind]}) AS {quoted(name)}"
        for name, kind in columns
    )


def latest_select(catalog: Catalog, table: Table) -> str:
    """Return a SELECT of a table's current rows, which are those that no later commit has replaced."""
    history = f"history.{quoted(table.name)}"
    if table.parent is not None:
        condition = _agree(table, (*catalog.table(table.parent).key, "commit_id"))
        return f"SELECT h.* FROM {history} AS h SEMI JOIN latest.{quoted(table.parent)} AS c ON {condition}"
    key = table.slice_key
    if not key:
        return f"SELECT * FROM {history} WHERE commit_id = (SELECT max(commit_id) FROM {history})"
    # Most slices are written once, so only the rewritten ones are looked up. A cheap grouping by the key's
    # first column leaves out the values that only one commit wrote, before the grouping by the whole key.
    rewritten = "GROUP BY ALL HAVING min(h.commit_id) < max(h.commit_id)"
    fields = ", ".join(f"h.{quoted(name)}" for name in key)
    return f"""SELECT h.* FROM {history} AS h LEFT JOIN (
        SELECT {fields}, max(h.commit_id) AS commit_id FROM {history} AS h
        SEMI JOIN (SELECT {quoted(key[0])} FROM {history} AS h {rewritten}) AS c ON {_agree(table, key[:1])}
        {rewritten}
    ) AS c ON {_agree(table, key)} WHERE c.commit_id IS NULL OR c.commit_id = h.commit_id"""


def _agree(table: Table, names: Sequence[str]) -> str:
    """Return a SQL condition that the rows aliased `h` and `c` agree in the named columns.

    Columns that cannot be NULL are compared by plain equality, so a filter can reach both sides of a join.
    """
    nullable = {column.name for column in table.columns if column.nullable}
    return " AND ".join(
        f"h.{quoted(name)} {'IS NOT DISTINCT FROM' if name in nullable else '='} c.{quoted(name)}"
        for name in names
    )
