"""This package prices in many scenarios at once. It knows nothing of instruments, data or quantities."""
