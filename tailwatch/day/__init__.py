"""The one route to a portfolio's result for a day, which every command and the Python API take."""
