"""This package holds the Prefect tasks. Most are thin wrappers around one call into the library."""
