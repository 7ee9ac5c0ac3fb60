"""This package defines, checks, reads and writes the settings file."""
