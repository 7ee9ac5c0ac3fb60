"""This package makes the sample fund of `tailwatch demo`: its prices, statements and settings."""
