"""Results of stress tests."""

TABLES = ()
VIEWS = ()
