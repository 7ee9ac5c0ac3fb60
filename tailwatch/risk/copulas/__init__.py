"""This package fits the Gaussian and t copulas that join the assets' residuals under `method = "copula"`."""
