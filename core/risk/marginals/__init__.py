"""One asset's model: a mean, a volatility process and the law of the residuals."""
