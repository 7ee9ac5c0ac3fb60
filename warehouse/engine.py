"""This module opens DuckDB connections, with the same limits and settings everywhere."""

import os
import secrets
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# Larger sorts and joins spill to the temporary folder.
MEMORY_LIMIT = "384MB"
# Each thread needs buffers of its own within that limit.
MAX_THREADS = 4


def connect() -> "DuckDBPyConnection":
    """Return a connection to a new DuckDB database in memory, which shares no cache with any other."""
    import duckdb

    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "enable_external_file_cache": False,
            "memory_limit": MEMORY_LIMIT,
            "threads": min(MAX_THREADS, os.cpu_count() or 1),
            "temp_directory": str(Path(tempfile.gettempdir()) / f"tailwatch-{secrets.token_hex(8)}"),
        }
    )
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    return connection


def short_message(error: Exception) -> str:
    """Return an error's message without the copy of the query that DuckDB appends to it."""
    return str(error).split("\n\nLINE ")[0].strip()
