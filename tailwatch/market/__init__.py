"""Prices as they arrive: files, providers, checks, calendars and currencies."""
