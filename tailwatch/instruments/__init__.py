"""This package defines the instruments that can be held, with their terms and their pricing."""
