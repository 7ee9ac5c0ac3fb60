"""This module checks the files on disk against the manifest, and the manifest against the catalog."""

from tailwatch.warehouse.disk import Layout
from tailwatch.warehouse.manifest import Manifest
from tailwatch.warehouse.publishing import is_published
from tailwatch.warehouse.schema import Catalog
from tailwatch.warehouse.upkeep import retired_paths


def file_problems(layout: Layout, manifest: Manifest) -> list[str]:
    """Return a message for each live data file that is missing or changed.

    No lock is needed, because data files never change.
    """
    return [problem for table, file in manifest.files() if (problem := file.problem(layout, table))]


def catalog_problems(catalog: Catalog, manifest: Manifest) -> list[str]:
    """Return a message for each stored table or column that this release would show wrongly or not at all."""
    problems = manifest.conflicts(catalog)
    declared = {table.name: table for table in catalog.tables}
    for name, stored in manifest.tables.items():
        if name not in declared:
            problems.append(f"The table {name} is unknown to this release. Upgrade Tailwatch to read it.")
            continue
        columns = {column.name: column for column in declared[name].stored_columns}
        problems += [
            f"The column {name}.{column} is unknown to this release. Upgrade Tailwatch to read it."
            for column, _ in stored.columns
            if column not in columns
        ]
        in_every_file = dict(stored.columns[: min(file.width for file in stored.files)])
        problems += [
            f"The required column {name}.{column.name} is absent from stored files."
            for column in columns.values()
            if not column.nullable and column.name not in in_every_file
        ]
    return problems


def folder_problems(layout: Layout, catalog: Catalog, manifest: Manifest) -> list[str]:
    """Return a message for each data file that the manifest lacks, and one if risk.duckdb is out of date.

    The caller must hold the writer's lock, because both are normal in the middle of a commit.
    """
    on_disk = {f"{path.parent.name}/{path.name}" for path in layout.data.glob("*/*.parquet")}
    problems = [
        f"{layout.data / path} is not in the manifest, so its rows are not shown. "
        "Was an older manifest restored?"
        for path in sorted(on_disk - manifest.paths() - retired_paths(layout))
    ]
    if not is_published(layout, catalog, manifest):
        problems.append(f"{layout.database} is out of date and could not be rebuilt. Is it open elsewhere?")
    return problems
