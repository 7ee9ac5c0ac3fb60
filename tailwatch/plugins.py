"""This module finds the subclasses in a package, so that a new instrument or model is just one file."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import TypeVar

Base = TypeVar("Base")


def subclasses(base: type[Base], attribute: str) -> dict[str, type[Base]]:
    """Return the subclasses of `base` that set the class attribute `attribute`, keyed by its value.

    Every module in the package of `base` is imported first. A subclass elsewhere counts once it is imported.
    """
    _import_all(base.__module__.rpartition(".")[0])
    family = base.__subclasses__()
    for member in family:
        family += member.__subclasses__()
    return {vars(member)[attribute]: member for member in family if attribute in vars(member)}


@cache
def _import_all(package: str) -> None:
    for module in pkgutil.iter_modules(import_module(package).__path__):
        import_module(f"{package}.{module.name}")
