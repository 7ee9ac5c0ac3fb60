"""This package decides which forecasts are due, tests limits and fund rules, and raises alerts."""
