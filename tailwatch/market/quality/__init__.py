"""This package checks market data, so that bad prices do not become a confident number."""
