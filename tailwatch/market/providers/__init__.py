"""Prices fetched from the web."""
