"""This module defines `Warehouse`, through which stored results are queried and new ones are added."""

import glob
import logging
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import timedelta
from pathlib import Path

import pandas as pd

from tailwatch.errors import InputError, WarehouseError
from tailwatch.warehouse.commit import compact
from tailwatch.warehouse.disk import Layout, writer_lock
from tailwatch.warehouse.engine import connect, short_message
from tailwatch.warehouse.manifest import Manifest, has_stored_data, read_manifest
from tailwatch.warehouse.publishing import is_published, republish, warn_held_open
from tailwatch.warehouse.schema import Catalog
from tailwatch.warehouse.snapshot import Parameters, Snapshot, Transaction
from tailwatch.warehouse.upkeep import (
    catalog_problems,
    file_problems,
    folder_problems,
    remove_expired,
    remove_unfinished,
)

logger = logging.getLogger(__name__)

# A connection opened on Friday morning still finds its files on Monday evening.
GRACE = timedelta(days=4)
LOCK_TIMEOUT = timedelta(minutes=30)


class Warehouse:
    """A Warehouse is a folder of results. Any number of processes may read it while one at a time writes.

    `catalog` defaults to Tailwatch's own tables. Files that compaction has replaced are kept for `grace`, so
    that open readers can finish. A writer waits up to `lock_timeout` for another.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        catalog: Catalog | None = None,
        *,
        grace: timedelta = GRACE,
        lock_timeout: timedelta = LOCK_TIMEOUT,
    ) -> None:
        if catalog is None:
            from tailwatch.warehouse.tables.registry import CATALOG

            catalog = CATALOG
        self.path = Path(path).expanduser().absolute()
        self.catalog = catalog
        self._grace = grace
        self._lock_timeout = lock_timeout

    def __repr__(self) -> str:
        return f"Warehouse({str(self.path)!r})"

    @property
    def exists(self) -> bool:
        """Return whether anything has been committed to the warehouse."""
        return has_stored_data(self._layout())

    @property
    def commit_id(self) -> int:
        """Return the number of the last commit, or 0 before the first."""
        return (read_manifest(self._layout()) or Manifest()).commit_id

    def sql(self, query: str, parameters: Parameters = None) -> pd.DataFrame:
        """Return the result of one read-only query. `parameters` fill its `?` or `$name` placeholders."""
        with self.snapshot() as snapshot:
            return snapshot.sql(query, parameters)

    @contextmanager
    def snapshot(self) -> Iterator[Snapshot]:
        """Open the present state in a `with` block, for several queries that must agree.

        A snapshot never waits for a writer, and never blocks one.
        """
        layout = self._layout()
        manifest = self._compatible(self._existing(layout))
        if not is_published(layout, self.catalog, manifest):
            # Taking the lock rebuilds risk.duckdb. If a writer holds the lock, that writer will.
            with suppress(WarehouseError), self._locked(layout, timedelta(0)):
                pass
        with closing(Snapshot(layout, self.catalog, manifest)) as snapshot:
            yield snapshot

    @contextmanager
    def transaction(self, run_id: str) -> Iterator[Transaction]:
        """Hold the writer's lock, and commit all added rows in one step unless the block raises."""
        layout = self._layout()
        with (
            self._locked(layout, self._lock_timeout) as manifest,
            closing(Transaction(layout, self.catalog, manifest, run_id)) as transaction,
        ):
            yield transaction
            transaction._commit()

    def compact(self) -> None:
        """Merge each table into fewer files now. This is optional, since commits merge files too."""
        layout = self._layout()
        self._existing(layout)
        with self._locked(layout, self._lock_timeout) as manifest, closing(connect()) as connection:
            compact(layout, self.catalog, manifest, connection)

    def verify(self) -> list[str]:
        """Read every live file, and return a message for each problem; a sound warehouse gives none."""
        layout = self._layout()
        try:
            manifest = self._existing(layout)
        except WarehouseError as error:
            return [str(error)]
        problems = catalog_problems(self.catalog, manifest) + file_problems(layout, manifest)
        if not problems:
            # These checks need the lock, so a read-only folder or a busy writer skips them.
            with suppress(WarehouseError), self._locked(layout, timedelta(0)) as locked:
                problems = folder_problems(layout, self.catalog, locked)
        return problems

    def _layout(self) -> Layout:
        root = self.path.resolve()
        if os.name == "posix" and "\\" in str(root) and glob.escape(str(root)) != str(root):
            raise InputError(f"DuckDB cannot read {root}: it has a backslash and one of * ? [. Rename it.")
        return Layout(root)

    def _existing(self, layout: Layout) -> Manifest:
        """Return the warehouse's manifest, or raise InputError if nothing has been stored yet."""
        if (manifest := read_manifest(layout)) is None:
            raise InputError(f"There is no warehouse at {self.path} yet. Run `tailwatch run` to create it.")
        return manifest

    def _compatible(self, manifest: Manifest) -> Manifest:
        """Return `manifest`, or raise WarehouseError if a stored column's type is not the declared one."""
        if conflicts := manifest.conflicts(self.catalog):
            raise WarehouseError(
                f"The warehouse at {self.path} does not fit this release: {conflicts[0]}\n"
                "Use the release that wrote it, or set `warehouse` to a new folder."
            )
        return manifest

    @contextmanager
    def _locked(self, layout: Layout, timeout: timedelta) -> Iterator[Manifest]:
        """Take the writer's lock, finish or undo whatever the last writer left, and yield the manifest."""
        import duckdb

        with writer_lock(layout, timeout.total_seconds()):
            manifest = self._compatible(read_manifest(layout) or Manifest())
            try:
                remove_unfinished(layout, manifest)
                if manifest.generation and not is_published(layout, self.catalog, manifest):
                    republish(layout, self.catalog, manifest)
                elif manifest.generation:
                    # Not straight after a repair: until then, risk.duckdb may have named these files.
                    remove_expired(layout, manifest, self._grace.total_seconds())
            except (OSError, duckdb.Error) as error:
                if isinstance(error, PermissionError) and not is_published(layout, self.catalog, manifest):
                    warn_held_open(layout, manifest.commit_id)
                else:
                    logger.warning("Could not tidy the warehouse at %s: %s", self.path, short_message(error))
            yield manifest
