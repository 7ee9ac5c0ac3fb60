"""This package holds the Prefect flows, and the server and workers they run on. Start at `refresh.py`."""
