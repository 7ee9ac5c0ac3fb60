"""This package analyses forecasts and portfolios: outcomes, backtests, changes in VaR, stress and trades."""
