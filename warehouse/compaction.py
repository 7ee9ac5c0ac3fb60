"""This module chooses which small Parquet files of a table to merge, and merges them.

A merge only moves rows. It keeps superseded rows too.
"""

from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tailwatch.errors import WarehouseError
from tailwatch.warehouse.manifest import DataFile, StoredTable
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
