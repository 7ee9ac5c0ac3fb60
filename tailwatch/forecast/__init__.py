"""The steps from prices and settings to rows of results."""
