"""Failures that the user can act on. Each message names the cause and the remedy."""


class TailwatchError(Exception):
    """A failure with a message fit to show as it is. Commands exit with 1."""

    @property
    def bad_input(self) -> bool:
        """Whether the fault is in what the user gave, so that trying again cannot help."""
        return isinstance(self, InputError) and not isinstance(self, ProviderError)


class InputError(TailwatchError, ValueError):
    """Bad prices, settings or arguments. Commands exit with 2."""


class ProviderError(TailwatchError):
    """A price provider gave no usable answer."""


class Outage(InputError, ProviderError):
    """A provider's failure, met by what needs its series. Nothing else stops. Commands exit with 1."""


class WarehouseError(TailwatchError):
    """The warehouse could not be read or written."""
