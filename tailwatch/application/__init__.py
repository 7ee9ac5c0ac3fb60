"""Joins the warehouse to the rules in the library. It needs no Prefect server."""
