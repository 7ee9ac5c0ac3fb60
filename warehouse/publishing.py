"""This module builds risk.duckdb, the file of views through which other DuckDB clients read a warehouse.

The file holds no rows. It is derived from the manifest, built under another name, and swapped in whole.
"""

import hashlib
import json
import logging
import shutil
import tempfile
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from tailwatch.system import retry_while_in_use
from tailwatch.warehouse.disk import Layout, checksum, make_folder, make_read_only, sync_file
from tailwatch.warehouse.engine import connect
from tailwatch.warehouse.manifest import Manifest
from tailwatch.warehouse.schema import Catalog
from tailwatch.warehouse.statements import (
    SCHEMAS,
    comment_statements,
    derived_statements,
    history_select,
    literal,
    quoted,
)

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

logger = logging.getLogger(__name__)


def is_published(layout: Layout, catalog: Catalog, manifest: Manifest) -> bool:
    """Return whether risk.duckdb is intact and was built for this manifest, this folder and this catalog."""
    return _built_for(layout, catalog) == (manifest.tag, str(layout.root))


def republish(layout: Layout, catalog: Catalog, manifest: Manifest) -> None:
    """Rebuild risk.duckdb for a committed state, as is needed after a crash, a move or an upgrade."""
    with suppress(FileNotFoundError):
        # Does nothing, but fails at once on Windows if the file is open, where building would be in vain.
        layout.database.rename(layout.database)
    with closing(connect()) as connection:
        prepare(layout, catalog, Manifest(), manifest, connection)
    install(layout)


def prepare(
    layout: Layout, catalog: Catalog, before: Manifest, after: Manifest, connection: "DuckDBPyConnection"
) -> None:
    """Write risk.duckdb, its stamp and the spare manifest for the state `after` to the work folder.

    `install` then only renames them, so a full disk shows before the commit and not after it.
    """
    make_folder(layout.work)
    draft = layout.work / layout.database.name
    for leftover in layout.work.glob(f"{draft.name}*"):
        leftover.unlink()
    # Only file lists differ between two states or folders, and changing them in a copy is many times faster.
    if built_for := _built_for(layout, catalog):
        shutil.copyfile(layout.database, draft)
    is_current = built_for == (before.tag, str(layout.root))
    statements = [
        f"CREATE OR REPLACE VIEW history.{quoted(table.name)} AS "
        + history_select(layout, table, after.table(table.name))
        for table in catalog.tables
        if not is_current or before.table(table.name) != after.table(table.name)
    ]
    if not built_for:
        statements = [SCHEMAS, *statements, *derived_statements(catalog), *comment_statements(catalog)]
    _execute_in(draft, statements, connection)
    sync_file(draft)
    # A client that opened it for writing could leave a log behind, to be replayed on the next file.
    make_read_only(draft)
    (layout.work / layout.spare_manifest.name).write_bytes(after.encode())
    (layout.work / layout.stamp.name).write_bytes(_stamp(layout, catalog, after, draft))


def install(layout: Layout) -> None:
    """Rename into place the files that `prepare` wrote.

    The stamp, which marks risk.duckdb as current, goes last, so after a crash the next opener builds it
    again.
    """
    for target in (layout.spare_manifest, layout.database, layout.stamp):
        if target == layout.database:
            Path(f"{target}.wal").unlink(missing_ok=True)
        retry_while_in_use((layout.work / target.name).replace, target)


@cache
def warn_held_open(layout: Layout, commit_id: int) -> None:
    """Warn that risk.duckdb cannot be replaced. The cache makes that once for each commit, not each query."""
    logger.warning(
        "The results are stored, but %s shows earlier ones, as it cannot be replaced. "
        "Close any program that has it open, then run `tailwatch status`.",
        layout.database,
    )


def _execute_in(database: Path, statements: list[str], connection: "DuckDBPyConnection") -> None:
    """Run SQL statements as one transaction in a DuckDB file, which is created if it does not exist."""
    if "?" in str(database):
        # DuckDB takes the rest of such a path for a URL's query, and fails to create its log.
        with tempfile.TemporaryDirectory(prefix="tailwatch-") as folder:
            local_copy = Path(folder) / database.name
            if database.exists():
                shutil.copyfile(database, local_copy)
            _execute_in(local_copy, statements, connection)
            shutil.copyfile(local_copy, database)
        return
    connection.execute(f"ATTACH {literal(database)} AS draft (STORAGE_VERSION 'v1.0.0')")
    try:
        with closing(connection.cursor()) as cursor:
            for statement in ("USE draft", "BEGIN", *statements, "COMMIT", "CHECKPOINT draft"):
                cursor.execute(statement)
    finally:
        # After a failure too, or DuckDB would write to the folder again once it has been cleaned.
        connection.execute("DETACH DATABASE IF EXISTS draft")


def _built_for(layout: Layout, catalog: Catalog) -> tuple[str, str] | None:
    """Return the manifest's tag and the folder that risk.duckdb was built for.

    The result is None if the file is missing or damaged, or has the views of another catalog.
    """
    with suppress(OSError, ValueError, KeyError, TypeError):
        stamp = json.loads(layout.stamp.read_bytes())
        if (stamp["catalog"], stamp["sha256"]) == (_digest(catalog), checksum(layout.database)):
            return stamp["tag"], stamp["folder"]
    return None


def _stamp(layout: Layout, catalog: Catalog, manifest: Manifest, database: Path) -> bytes:
    """Return the JSON that records what a DuckDB file of views was built for, with the file's checksum."""
    stamp = {
        "tag": manifest.tag,
        "folder": str(layout.root),
        "catalog": _digest(catalog),
        "sha256": checksum(database),
    }
    return json.dumps(stamp).encode()


@cache
def _digest(catalog: Catalog) -> str:
    """Return a digest of a catalog's declarations and SQL. When it changes, risk.duckdb is rebuilt."""
    definitions = repr((catalog.tables, catalog.views, derived_statements(catalog)))
    return hashlib.sha256(definitions.encode()).hexdigest()
