"""Simulated paths and the risk measured on them."""
