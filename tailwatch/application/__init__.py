"""This package joins the warehouse to the risk library, for the flows, the commands and the Python API.

Nothing in it needs Prefect.
"""
