"""Results as Parquet tables, queried through DuckDB."""

from tailwatch.warehouse.warehouse import Warehouse

__all__ = ["Warehouse"]
