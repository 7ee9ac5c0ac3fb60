"""This package declares every table and view of the warehouse, with the descriptions that users read."""
