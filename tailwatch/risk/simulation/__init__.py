"""This package simulates paths of GARCH returns, and measures VaR and ES on any model's scenarios."""
