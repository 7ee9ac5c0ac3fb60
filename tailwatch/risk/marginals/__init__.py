"""This package fits one series' marginal: a mean, a volatility process and a distribution of residuals."""
