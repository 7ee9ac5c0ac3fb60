"""Positions, holdings through time, and their profit and loss in any scenarios."""
