"""This package is the one route to a portfolio's result for a day, for every command and the Python API."""
