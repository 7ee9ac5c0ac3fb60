"""This package takes a day's prices, holdings and settings to rows of forecast VaR and ES."""
