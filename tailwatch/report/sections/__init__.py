"""Each module of this package turns the results on one subject into sentences, tables and charts."""
