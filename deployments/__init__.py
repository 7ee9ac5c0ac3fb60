"""Schedules, for `tailwatch serve` and for a worker."""
