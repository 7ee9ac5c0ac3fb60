"""This package reads the terms of instruments from the lines of a holdings file.

`listed` is the entry point. `bonds`, `derivatives` and `forwards` each read one family, and where a line can
be read in several ways they take the reading that its own numbers confirm.
"""
