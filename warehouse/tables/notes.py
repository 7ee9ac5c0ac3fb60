"""Risk of structured notes."""

TABLES = ()
VIEWS = ()
