"""Formulas over many scenarios at once. They know nothing of terms, data or quantities."""
