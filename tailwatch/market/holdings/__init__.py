"""This package reads holdings as brokers, custodians and fund sponsors export them.

`statements` is the entry point. `reader` turns one file into dated statements, `tables` picks the tables of
positions, `columns` maps their columns to fields, and `rows` makes a line of each position.
"""
