"""What can be held, one file for each type."""
