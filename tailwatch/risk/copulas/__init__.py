"""Dependence between the assets' residuals."""
