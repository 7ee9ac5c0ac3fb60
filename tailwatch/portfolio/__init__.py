"""This package turns settings and holdings files into each day's positions, and revalues them."""
