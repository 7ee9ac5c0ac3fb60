"""This package is the command line. It parses arguments and prints results, and computes nothing itself."""
