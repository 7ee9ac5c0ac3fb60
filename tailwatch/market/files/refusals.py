"""This module holds the limits on the size of input, and the phrases that error messages share."""

from collections.abc import Iterable

from tailwatch.errors import InputError
from tailwatch.wording import some

MEGABYTE = 1_000_000
MAX_BYTES = 500 * MEGABYTE  # after decompression
MAX_NESTED_BYTES = 200 * MEGABYTE  # JSON and a workbook's XML, which cost far more to parse
MAX_CELLS = 100_000_000
MAX_ASSETS = 10_000
MAX_COLUMNS = 60_000
MAX_FILES = 50_000


class NoTableError(InputError):
    """A NoTableError says that a sheet or file has no table of the wanted sort, as on a cover sheet."""


def how_to_set(key: str, value: str) -> str:
    """Return the phrase that tells a user to give a setting, in the settings file or as a flag."""
    flag = value if value.isalnum() else f'"{value}"'
    return f'set {key} = "{value}" (or pass --{key.replace("_", "-")} {flag})'


def quoted(text: str, length: int = 60) -> str:
    """Return text from a file in quotes, cut to `length` and with its control characters escaped."""
    return repr(text if len(text) <= length else text[:length] + "...")


def listed(names: Iterable[str], most: int = 8) -> str:
    """Return the first `most` names in quotes, with a count of the rest."""
    return some(map(quoted, names), most)


def check_limit(source: str, count: int, limit: int, what: str) -> None:
    """Refuse `source` if it has more than `limit` of the things that `what` names."""
    if count > limit:
        raise InputError(
            f"{source}: over the limit of {limit:,} {what}. Split it, or keep only what you need."
        )


def check_size(source: str, size: int, limit: int) -> None:
    """Refuse `source` if its size is over the limit. Both are in bytes, and compared in megabytes."""
    check_limit(source, -(-size // MEGABYTE), limit // MEGABYTE, "MB after decompression")
