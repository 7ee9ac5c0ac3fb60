"""This module records the provenance of a run: its command, settings, prices and library versions."""

import json
import platform
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Literal

import pandas as pd

from tailwatch.config.settings import Settings
from tailwatch.forecast.digests import METHOD_REVISION, settings_digest
from tailwatch.warehouse.transaction import Transaction
from tailwatch.warehouse.warehouse import Warehouse

RunStatus = Literal["completed", "partly_failed", "failed", "unfinished"]

_LIBRARIES = ("tailwatch", "numpy", "scipy", "numba", "arch", "pandas", "pyarrow", "duckdb", "prefect")


@dataclass
class Run:
    """A Run is one execution of a command. It is recorded with the first commit that stores anything else."""

    command: str
    settings: Settings
    flow_run_id: str | None = None
    prices_fingerprint: str = ""
    status: RunStatus = "completed"

    def __post_init__(self) -> None:
        self.started_at = datetime.now(UTC)
        self.run_id = f"{self.started_at:%Y%m%dT%H%M%S}-{secrets.token_hex(3)}"
        self.warehouse = Warehouse(self.settings.warehouse)
        self.recorded = False

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Open a transaction on the warehouse, whose commit also stores this run's row of the table `runs`.

        A run that has stored nothing, now or earlier, leaves no row.
        """
        with self.warehouse.transaction(self.run_id) as transaction:
            yield transaction
            stores_rows = any(transaction.added.values())
            if stores_rows or self.recorded:
                transaction.add("runs", self._row())
        self.recorded |= stores_rows

    def _row(self) -> pd.DataFrame:
        settings = self.settings.in_effect()
        row = {
            "run_id": self.run_id,
            "command": self.command,
            "status": self.status,
            "started_at": self.started_at,
            "finished_at": datetime.now(UTC),
            "settings": json.dumps(settings, ensure_ascii=False),
            "settings_fingerprint": settings_digest(settings),
            "prices_fingerprint": self.prices_fingerprint,
            "versions": _versions(),
            "flow_run_id": self.flow_run_id,
        }
        return pd.DataFrame([row])


@cache
def _versions() -> str:
    ours = {"method": METHOD_REVISION, "python": platform.python_version()}
    return json.dumps(ours | {name: version(name) for name in _LIBRARIES})
