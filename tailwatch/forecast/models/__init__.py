"""Each family of models has a file here, with a subclass of `FittedModel`."""
