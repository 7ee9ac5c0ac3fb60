"""Reverse and forward stress tests."""
