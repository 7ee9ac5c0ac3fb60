"""Puts results into the tables, storing only what is new, and takes stored inputs out again."""
