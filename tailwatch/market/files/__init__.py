"""This package reads tables from files of any common format, and turns them into prices.

`sources` unpacks a file into grids of cells, `search` finds the tables in a grid, `layouts` cuts a table into
one series for each asset, and `prices` has the functions that run those steps.
"""
