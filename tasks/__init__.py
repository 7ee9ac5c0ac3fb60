"""Prefect tasks: each a thin wrapper around one call into the library."""
