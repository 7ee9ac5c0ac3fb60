"""`notes`."""


def notes() -> None:
    raise NotImplementedError
