"""`status` and `verify`."""


def status() -> None:
    raise NotImplementedError


def verify() -> None:
    raise NotImplementedError
