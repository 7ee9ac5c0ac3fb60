"""This package has one module for each family of risk models, with its subclass of `FittedModel`."""
