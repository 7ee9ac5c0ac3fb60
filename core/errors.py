"""Failures that the user can act on. Each message names the cause and the remedy."""


class TailwatchError(Exception):
    """A failure with a message fit to show as it is. Commands exit with 1."""


class InputError(TailwatchError, ValueError):
    """Bad prices, settings or arguments. Commands exit with 2."""


class ProviderError(TailwatchError):
    """A price provider gave no usable answer."""


class WarehouseError(TailwatchError):
    """The warehouse could not be read or written."""
