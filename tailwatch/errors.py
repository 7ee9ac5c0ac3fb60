"""This module defines the failures that a user can act on. Each message names the cause and the remedy."""


class TailwatchError(Exception):
    """A TailwatchError is a failure whose message names the cause and the remedy, and can be shown as it is.

    It is the base of all of Tailwatch's own errors. A command exits with 1, or with 2 for an `InputError`.
    """

    @property
    def bad_input(self) -> bool:
        """Return whether the fault is in what the user gave, so that trying again cannot help."""
        return isinstance(self, InputError) and not isinstance(self, ProviderError)


class InputError(TailwatchError, ValueError):
    """An InputError means that prices, holdings, settings or arguments cannot be used.

    A command then exits with 2.
    """


class ProviderError(TailwatchError):
    """A ProviderError means that a price provider gave no usable answer."""


class Outage(InputError, ProviderError):
    """An Outage is a provider's failure, raised when something needs a series that could not be fetched.

    Like an InputError, it stops only the forecasts that need the series. But a command exits with 1, since
    trying again may help.
    """


class WarehouseError(TailwatchError):
    """A WarehouseError means that the warehouse of results could not be read or written."""
