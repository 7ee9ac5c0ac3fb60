"""Past days, scaled by the GARCH volatility of the portfolio's own returns: hard to beat on a linear book."""

from tailwatch.models.method import Method


class TopDown(Method):
    name = "top-down"
    implied_by = ("top-down", "top_down", "topdown")
    filters_portfolio = True
