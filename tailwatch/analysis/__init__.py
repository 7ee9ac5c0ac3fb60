"""Questions about forecasts and portfolios: comparisons, outcomes, backtests and stress tests."""
