"""This package holds the mathematics of risk: its functions take arrays and return frozen results."""
