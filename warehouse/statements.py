"""The SQL that turns a manifest and a catalog into views. It keeps to what DuckDB 1.1 understands."""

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
    return '"' + name.replace('"', '""') + '"'


def literal(text: str | Path) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def select_files(
    folder: Path, stored: StoredTable, files: Sequence[DataFile], columns: Sequence[tuple[str, str]]
) -> str:
    """A SELECT of `columns` (name, type) from `files`, with NULL for those added since a file was written."""
    selects = []
    for width, group in groupby(sorted(files, key=lambda file: file.width), key=lambda file: file.width):
        paths = ", ".join(literal(glob.escape(f"{folder}/{file.name}")) for file in group)
        fields = _fields(columns, present={name for name, _ in stored.columns[:width]})
        # Otherwise a folder named like x=1 anywhere above the warehouse would become a column.
        selects.append(f"SELECT {fields} FROM read_parquet([{paths}], hive_partitioning = false)")
    return " UNION ALL ".join(selects) or f"SELECT {_fields(columns, present=set())} WHERE false"


def history_select(layout: Layout, table: Table, stored: StoredTable) -> str:
    columns = [(column.name, column.type) for column in table.stored_columns]
    return select_files(layout.data / table.name, stored, stored.files, columns)


def derived_statements(catalog: Catalog) -> list[str]:
    """What is built on the `history` views, each after those that it reads."""
    latest = [
        f"CREATE VIEW latest.{quoted(table.name)} AS {latest_select(catalog, table)}"
        for table in parents_first(catalog)
    ]
    return [*latest, *main_statements(catalog).values()]


def parents_first(catalog: Catalog) -> list[Table]:
    def depth(table: Table) -> int:
        return 0 if table.parent is None else 1 + depth(catalog.table(table.parent))

    return sorted(catalog.tables, key=depth)


@cache
def main_statements(catalog: Catalog) -> dict[str, str]:
    """The public views and macros, by qualified name."""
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
    return ", ".join(
        quoted(name) if name in present else f"CAST(NULL AS {SQL_TYPES[kind]}) AS {quoted(name)}"
        for name, kind in columns
    )


def latest_select(catalog: Catalog, table: Table) -> str:
    history = f"history.{quoted(table.name)}"
    if table.parent is not None:
        same = _same(table, (*catalog.table(table.parent).key, "commit_id"))
        return f"SELECT h.* FROM {history} AS h SEMI JOIN latest.{quoted(table.parent)} AS c ON {same}"
    key = table.slice_key
    if not key:
        return f"SELECT * FROM {history} WHERE commit_id = (SELECT max(commit_id) FROM {history})"
    # Most slices are written once, so only the rewritten ones are looked up. Grouping by the first
    # column alone is cheap, and spares the full grouping all values that a single commit wrote.
    rewritten = "GROUP BY ALL HAVING min(h.commit_id) < max(h.commit_id)"
    fields = ", ".join(f"h.{quoted(name)}" for name in key)
    return f"""SELECT h.* FROM {history} AS h LEFT JOIN (
        SELECT {fields}, max(h.commit_id) AS commit_id FROM {history} AS h
        SEMI JOIN (SELECT {quoted(key[0])} FROM {history} AS h {rewritten}) AS c ON {_same(table, key[:1])}
        {rewritten}
    ) AS c ON {_same(table, key)} WHERE c.commit_id IS NULL OR c.commit_id = h.commit_id"""


def _same(table: Table, names: Sequence[str]) -> str:
    """Rows `h` and `c` agree. Plain equality, where it is enough, lets a filter reach both sides."""
    nullable = {column.name for column in table.columns if column.nullable}
    return " AND ".join(
        f"h.{quoted(name)} {'IS NOT DISTINCT FROM' if name in nullable else '='} c.{quoted(name)}"
        for name in names
    )
