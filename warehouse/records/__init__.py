"""This package writes results to the tables, storing only what is new, and reads them back as objects."""
