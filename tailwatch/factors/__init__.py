"""This package defines risk factors, their history and scenarios of their levels. It knows no holdings."""
