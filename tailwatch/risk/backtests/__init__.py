"""This package backtests VaR and ES forecasts against the returns that followed."""
