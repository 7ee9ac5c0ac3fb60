"""Whether the warehouse stays as quick after years of daily commits, and on decades of rows.

Usage: python -m benchmarks.commits [COMMITS]. The tables are the real ones and the numbers are random.
"""

import json
import resource
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path
from statistics import mean
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyarrow as pa

from benchmarks.support import best_seconds, show
from tailwatch.warehouse import Warehouse
from tailwatch.warehouse.engine import connect
from tailwatch.warehouse.rows import ARROW_TYPES

DAYS = pd.bdate_range("2000-01-03", periods=5785)
ASSETS = [f"A{number}" for number in range(20)]
LEVELS = {"horizon_days": [1, 10], "confidence": [0.95, 0.975, 0.99]}
FILLERS = {"date": DAYS[0].date(), "timestamp": DAYS[0], "text": "x", "int": 0, "bool": False}
QUERIES = {
    "portfolio VaR, every day": "SELECT as_of, var FROM risk WHERE asset IS NULL AND confidence = 0.99",
    "one day of risk": "SELECT * FROM risk WHERE as_of = '2000-01-04'",
    "mean ES by asset": "SELECT asset, avg(es) FROM risk GROUP BY asset",
    "breaches by asset": "SELECT asset, avg(breach::INT) FROM outcomes GROUP BY asset",
    "one asset's prices": "SELECT date, price FROM prices WHERE asset = 'A7'",
    "one series, by key": "SELECT date, value FROM latest.observations WHERE name = 'A7'",
    "all series, by key": "SELECT name, avg(value) FROM latest.observations GROUP BY name",
}
RANDOM = np.random.default_rng(0)


def add_grid(transaction, table, **axes) -> None:
    """Add a row for each combination of `axes`, with filler in the other columns."""
    grid = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    columns = {}
    for column in table.columns:
        if column.name in axes:
            columns[column.name] = pa.array(grid[column.name])
        elif column.type == "float":
            columns[column.name] = RANDOM.random(len(grid))
        elif column.type == "floats":
            values = RANDOM.random(len(grid) * 100, dtype=np.float32)
            columns[column.name] = pa.FixedSizeListArray.from_arrays(values, 100)
        else:
            columns[column.name] = pa.repeat(
                pa.scalar(FILLERS[column.type], ARROW_TYPES[column.type]), len(grid)
            )
    transaction.add(table.name, pa.table(columns))


def store_forecasts(warehouse: Warehouse, days: pd.DatetimeIndex) -> None:
    """What a run of 20 assets commits, with a look at what is stored first."""
    table = warehouse.catalog.table
    with warehouse.transaction("benchmark") as transaction:
        transaction.sql("SELECT fingerprint FROM forecasts WHERE as_of = ?", [days[0].date()])
        add_grid(transaction, table("forecasts"), as_of=days)
        add_grid(transaction, table("copulas"), as_of=days)
        add_grid(transaction, table("positions"), as_of=days, asset=ASSETS)
        add_grid(transaction, table("risk"), as_of=days, asset=[None, *ASSETS], **LEVELS)
        add_grid(transaction, table("contributions"), as_of=days, asset=ASSETS, **LEVELS)
        add_grid(transaction, table("recalibrations"), as_of=days, asset=[None, *ASSETS], **LEVELS)
        add_grid(transaction, table("realized"), as_of=days, asset=[None, *ASSETS], horizon_days=[1, 10])
        add_grid(transaction, table("distributions"), as_of=days, asset=[None, *ASSETS])


def live_files(warehouse: Warehouse) -> int:
    tables = json.loads((warehouse.path / "manifest.json").read_text())["tables"]
    return sum(len(table["files"]) for table in tables.values())


def daily_commits(folder: Path, commits: int) -> None:
    warehouse = Warehouse(folder)
    period = max(commits // 5, 1)
    rows, samples, queries = [], [], []
    start = time.time()
    for number in range(commits):
        # The grace period runs on a clock that moves a day with each commit.
        with patch("tailwatch.warehouse.upkeep.time") as clock:
            clock.time.return_value = start + timedelta(days=number).total_seconds()
            seconds = best_seconds(lambda n=number: store_forecasts(warehouse, DAYS[n : n + 1]), repeats=1)
        samples.append((live_files(warehouse), len(list(folder.rglob("*.parquet"))), 1000 * seconds))
        if number % 20 == 0 or not queries:
            queries.append(1000 * best_seconds(lambda: warehouse.sql(QUERIES["portfolio VaR, every day"]), 1))
        if len(samples) == period:
            means = [*map(mean, zip(*samples, strict=True)), mean(queries)]
            rows.append([f"{number + 2 - period} to {number + 1}", *map(round, means)])
            samples, queries = [], []
    header = ["commits", "live files", "files on disk", "commit, CPU ms", "query, CPU ms"]
    show("Daily commits to eight tables: means over each period", header, rows)


def decades(folder: Path) -> None:
    warehouse = Warehouse(folder)
    table = warehouse.catalog.table
    for first in range(0, len(DAYS), 100):
        store_forecasts(warehouse, DAYS[first : first + 100])
    for first in range(0, 280, 28):
        series = {"kind": ["price"], "name": [f"A{number}" for number in range(first, first + 28)]}
        with warehouse.transaction("benchmark") as transaction:
            add_grid(transaction, table("series"), **series)
            add_grid(transaction, table("observations"), **series, date=DAYS)
    rows = []
    for name, query in QUERIES.items():
        ours = best_seconds(lambda query=query: warehouse.sql(query))
        peer = best_seconds(native_query(warehouse, query))
        rows.append([name, round(1000 * ours), round(1000 * peer), f"{ours / peer:.1f}"])
    header = ["query", "Warehouse.sql, CPU ms", "open client, CPU ms", "ratio"]
    show("729,000 risk rows and 1.6 million prices", header, rows)
    seconds = best_seconds(warehouse.compact, repeats=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    show("Then", ["full compaction, CPU s", "peak memory of all this, MB"], [[f"{seconds:.1f}", round(peak)]])


def native_query(warehouse: Warehouse, query: str):
    """The same query in a DuckDB connection that is already open on risk.duckdb."""
    client = connect().execute(f"ATTACH '{warehouse.path / 'risk.duckdb'}' AS w (READ_ONLY); USE w")
    return lambda: client.execute(query).df()


def main() -> None:
    commits = int(sys.argv[1]) if sys.argv[1:] and sys.argv[1].isdigit() else 1000
    with tempfile.TemporaryDirectory() as folder:
        daily_commits(Path(folder) / "daily", commits)
        decades(Path(folder) / "decades")


if __name__ == "__main__":
    main()
