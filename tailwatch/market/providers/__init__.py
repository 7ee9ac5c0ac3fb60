"""This package fetches prices, exchange rates and yields from web services, with a module for each."""
