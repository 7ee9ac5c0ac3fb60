"""One asset's model: a mean, a volatility process and the distribution of the residuals."""
