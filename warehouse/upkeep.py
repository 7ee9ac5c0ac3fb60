"""This module looks after a warehouse's files: it verifies them, merges small ones and deletes spent ones.

A merge only moves rows. It keeps superseded rows too.

The caller must hold the writer's lock. A file is deleted only on proof that it is not wanted. That the
manifest does not list it is no proof, because the manifest might be an old one.
"""

import re
import time
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tailwatch.errors import WarehouseError
from tailwatch.warehouse.disk import Layout, make_folder
from tailwatch.warehouse.manifest import FILE_NAME, DataFile, Manifest, StoredTable
from tailwatch.warehouse.publishing import is_published
from tailwatch.warehouse.schema import Catalog
from tailwatch.warehouse.statements import literal, quoted, select_files

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

FILES_PER_TIER = 8
# Upper bounds of the size tiers, in bytes. Larger files are left alone, which bounds the cost of a commit.
TIER_BOUNDS = (2**17, 2**20, 2**23)
MAX_MERGE_BYTES = FILES_PER_TIER * TIER_BOUNDS[-1]
ROW_GROUP_ROWS = 32_768


def full_tiers(files: Sequence[DataFile]) -> list[list[DataFile]]:
    """Return the groups of files of similar size that are due to be merged.

    A size tier is due once it has `FILES_PER_TIER` files, so a row is rewritten only a few times in its life.
    """
    tiers: list[list[DataFile]] = [[] for _ in TIER_BOUNDS]
    for file in files:
        if file.size < TIER_BOUNDS[-1]:
            tiers[bisect_right(TIER_BOUNDS, file.size)].append(file)
    return [batch for tier in tiers if len(tier) >= FILES_PER_TIER for batch in batches(tier)]


def batches(files: Sequence[DataFile]) -> list[list[DataFile]]:
    """Split files, in order, into groups of at most `MAX_MERGE_BYTES`, and return those of two or more."""
    groups: list[list[DataFile]] = [[]]
    size = 0
    for file in files:
        if size + file.size > MAX_MERGE_BYTES:
            groups.append([])
            size = 0
        groups[-1].append(file)
        size += file.size
    return [group for group in groups if len(group) > 1]


def merge(
    connection: "DuckDBPyConnection",
    stored: StoredTable,
    files: Sequence[DataFile],
    key: Sequence[str],
    target: Path,
) -> int:
    """Write the rows of `files` to the new file `target` in the same folder, and return their number.

    The rows are sorted by the columns `key`, so that a filter on the key can skip row groups.
    """
    select = select_files(target.parent, stored, files, stored.columns)
    order = ", ".join(map(quoted, (*key, "commit_id")))
    [(rows,)] = connection.execute(
        f"COPY (SELECT * FROM ({select}) ORDER BY {order}) TO {literal(target)} "
        f"(FORMAT parquet, COMPRESSION zstd, ROW_GROUP_SIZE {ROW_GROUP_ROWS})"
    ).fetchall()
    if rows != (expected := sum(file.rows for file in files)):
        raise WarehouseError(f"Merging files in {target.parent} gave {rows} rows instead of {expected}.")
    return rows


_NOTE_NAME = re.compile(r"(\d+)_[\w-]+\.txt")
_DATA_PATH = re.compile(r"\w+/" + FILE_NAME.pattern)


def note_retired(layout: Layout, tag: str, paths: Iterable[str]) -> None:
    """Record that the change `tag` replaces these data files, so that they can be deleted later.

    `paths` are relative to the data folder. Losing the record only wastes disk space.
    """
    make_folder(layout.retired)
    (layout.retired / f"{int(time.time())}_{tag}.txt").write_text("\n".join(paths), encoding="utf-8")


def retired_paths(layout: Layout) -> set[str]:
    """Return the data files that compaction has replaced, as paths relative to the data folder."""
    return {path for note in layout.retired.glob("*.txt") for path in _listed_in(note)}


def remove_unfinished(layout: Layout, manifest: Manifest) -> None:
    """Delete the files of changes that were begun and never committed."""
    for tag in layout.pending_tags():
        # In a copy taken during a commit, the marker can outlive the commit.
        live = manifest.paths()
        for path in layout.data.glob(f"*/{tag}-*.parquet"):
            if f"{path.parent.name}/{path.name}" not in live:
                path.unlink()
        for note in layout.retired.glob(f"*_{tag}.txt"):
            note.unlink()
        layout.pending(tag).unlink()
    for path in layout.work.glob("*"):
        path.unlink()
    if manifest.generation == 0:
        for folder in (*layout.data.glob("*"), layout.data, layout.work):
            with suppress(OSError):
                folder.rmdir()


def remove_expired(layout: Layout, manifest: Manifest, grace_seconds: float) -> None:
    """Delete the files that compaction replaced more than `grace_seconds` ago."""
    cutoff = time.time() - grace_seconds
    live = manifest.paths()
    for note in sorted(layout.retired.glob("*.txt")):
        if (match := _NOTE_NAME.fullmatch(note.name)) is None:
            continue
        if int(match[1]) > cutoff:
            break
        for path in _listed_in(note) - live:
            (layout.data / path).unlink(missing_ok=True)
        note.unlink()


def _listed_in(note: Path) -> set[str]:
    """Return the data files that a record of retired files names, ignoring lines that are no such path."""
    try:
        lines = note.read_text(encoding="utf-8", errors="replace").splitlines()
    except FileNotFoundError:
        return set()
    return {line for line in lines if _DATA_PATH.fullmatch(line)}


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
