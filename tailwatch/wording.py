"""This module puts counts and long lists into words, so that every message spells them alike."""

from collections.abc import Iterable

MAX_NAMED = 6
# The amounts that VaR and weights can be fractions of, in words, by the value of `forecasts.base`.
BASES = {
    "value": "the stated value",
    "nav": "the net asset value",
    "net": "the net value",
    "gross": "the gross value",
}


def first_few(items: Iterable[str], limit: int, rest: str = "and {}") -> list[str]:
    """Return at most `limit` items, and then one that counts any others: `rest`, with "3 more" in its {}."""
    items = list(items)
    if len(items) <= limit:
        return items
    return [*items[:limit], rest.replace("{}", f"{len(items) - limit:,} more", 1)]


def some(names: Iterable[str], limit: int = MAX_NAMED) -> str:
    """Return up to `limit` names joined by commas, with a count of any others, as in "A, B and 3 more"."""
    shown = first_few(names, limit)
    return " ".join([", ".join(shown[:limit]), *shown[limit:]])


def counted(count: int, noun: str) -> str:
    """Return a count with its noun in the singular or plural, as in "1 asset" or "1,200 assets"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def days(count: int) -> str:
    return counted(count, "day")


def level(confidence: float) -> str:
    """Return a confidence level as a percentage with no needless digits, such as "97.5%" for 0.975."""
    return f"{confidence * 100:.10g}%"
