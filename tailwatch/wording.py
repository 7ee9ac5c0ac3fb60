"""Counts and long lists in words, the same in every message."""

from collections.abc import Iterable

MAX_NAMED = 6
# What fractions can be of, by `forecasts.base`.
BASES = {
    "value": "the stated value",
    "nav": "the net asset value",
    "net": "the net value",
    "gross": "the gross value",
}


def first_few(items: Iterable[str], limit: int, rest: str = "and {}") -> list[str]:
    """At most `limit` items, then one that counts the others: `rest`, with "3 more" in its braces."""
    items = list(items)
    if len(items) <= limit:
        return items
    return [*items[:limit], rest.replace("{}", f"{len(items) - limit:,} more", 1)]


def some(names: Iterable[str], limit: int = MAX_NAMED) -> str:
    """Such as "A, B and 3 more"."""
    shown = first_few(names, limit)
    return " ".join([", ".join(shown[:limit]), *shown[limit:]])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def days(count: int) -> str:
    return counted(count, "day")


def level(confidence: float) -> str:
    return f"{confidence * 100:.10g}%"
