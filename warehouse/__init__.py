"""This package stores results as Parquet tables, and lets them be queried through DuckDB."""

from tailwatch.warehouse.warehouse import Warehouse

__all__ = ["Warehouse"]
