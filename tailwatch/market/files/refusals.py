"""The limits on input, and wording that the reader's refusals share."""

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
    """Nothing here looks like dated numbers, as on the cover sheet of a workbook."""


def setting(key: str, value: str) -> str:
    flag = value if value.isalnum() else f'"{value}"'
    return f'set {key} = "{value}" (or pass --{key.replace("_", "-")} {flag})'


def shown(text: str, length: int = 60) -> str:
    """Text from a file, short and with no control characters."""
    return repr(text if len(text) <= length else text[:length] + "...")


def listed(names: Iterable[str], most: int = 8) -> str:
    return some(map(shown, names), most)


def check_limit(source: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{source}: over the limit of {limit:,} {what}. Split it, or keep only what you need."
        )


def check_size(source: str, size: int, limit: int) -> None:
    check_limit(source, -(-size // MEGABYTE), limit // MEGABYTE, "MB after decompression")
