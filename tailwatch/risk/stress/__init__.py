"""This package has the mathematics of forward and reverse stress tests."""
