"""Risk factors, and scenarios of their levels. Nothing here knows what is held."""
