"""Checks that keep bad prices from becoming a confident number."""
