"""Results as Parquet tables, queried through DuckDB."""
