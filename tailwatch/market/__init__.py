"""This package reads or fetches market data, checks it, and turns it into returns in any currency."""
