"""This module splits one written date, in any common language or calendar, into its numbers and time."""

import re
from functools import lru_cache
from typing import NamedTuple

from tailwatch.market.files import vocabulary
from tailwatch.market.files.words import fold, folded_words

_TIME = re.compile(
    r"(?:T|[\s,_]+(?:at |- )?)"
    r"((?:[上下]午|오[전후])? ?\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp]\.? ?[Mm]\.?)?)"
    r"(?: ?[A-Za-z]{1,5}(?:/\w+)?)?(?: ?[+-]\d\d?:?(?:\d\d)?)?(?: [A-Z]{3,4})?(?: ?[(\[].*)?"
)
_DOTTED_TIME = re.compile(r"(?<=\d{4}) (\d\d?)\.(\d\d)(?:\.\d\d)?$")
_OFFSET = re.compile(r"(?<=\d{4}-\d\d-\d\d)[+-]\d\d:\d\d$")
_PIECE = re.compile(r"\d+|[^\W\d_]+")
_ALLOWED = re.compile(r"[\w\s./,'’()\-‐-―]+")
_NUMERIC = re.compile(r"\d+(?: ?([./-]) ?\d+ ?[./-] ?| \d+ )\d+")
_IGNORED = {
    *folded_words(vocabulary.DATE_FILLERS),
    *(day[:length] for day in folded_words(vocabulary.WEEKDAYS) for length in (2, 3, 4, 5, 20)),
}
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "民國": 1911, "r": 2018, "h": 1988, "s": 1925}


class DateParts(NamedTuple):
    """DateParts are the three numbers of a written date, and what is known of their order.

    `kind` is "ymd" for year, month and day; "year last" if day and month come first in either order; "named"
    if the month is second and the year has two digits; and "open" if nothing is known.
    """

    first: int
    second: int
    third: int
    kind: str


def _month_names() -> dict[str, int]:
    """Return the month's number for each name, and for each abbreviation that can mean only one month."""
    meanings: dict[str, set[int]] = {}
    names = {name: month for month, text in enumerate(vocabulary.MONTHS, 1) for name in folded_words(text)}
    for name, month in names.items():
        for length in range(3, len(name)):
            meanings.setdefault(name[:length], set()).add(month)
    return {short: min(months) for short, months in meanings.items() if len(months) == 1} | names


_MONTHS = _month_names()


def is_month(text: str) -> bool:
    return fold(text).strip(". ") in _MONTHS


def split_time(text: str) -> tuple[str, str]:
    """Split a timestamp's text into the date and the time of day, dropping the time zone."""
    if found := _DOTTED_TIME.search(text):
        return text[: found.start()], f"{found[1]}:{found[2]}"
    if ":" not in text:
        return text, ""
    found = _TIME.search(text)
    return (text[: found.start()] + text[found.end() :], found[1]) if found else (_OFFSET.sub("", text), "")


def seconds_of(time: str) -> float:
    """Return the seconds since midnight of a time such as "4:30 PM", or 0 if there is none."""
    found = re.search(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?", time) if time else None
    if not found:
        return 0
    hours = int(found[1])
    if re.search("[Pp下후]", time):
        hours = hours % 12 + 12
    elif re.search("[Aa上전]", time):
        hours %= 12
    return hours * 3600 + int(found[2]) * 60 + float(found[3] or 0)


@lru_cache(maxsize=2**15)
def date_parts(text: str) -> DateParts | None:
    """Return the numbers of a written date, or None if the text is not shaped like a full date.

    The date may still be an impossible one, such as 31 February.
    """
    text = fold(text).strip("' ")
    if not _ALLOWED.fullmatch(text):
        return None
    pieces = _PIECE.findall(text)
    numbers = [piece for piece in pieces if piece.isdecimal()]
    words = [piece for piece in pieces if not piece.isdecimal()]
    if len(numbers) not in (2, 3) or max(map(len, numbers)) > 4:
        return None
    if len(numbers) == 2:
        return _with_month_name(numbers, words, month_first=pieces.index(numbers[0]) > 0)
    first, second, third = map(int, numbers)
    if words[:1] and words[0] in _ERAS and (len(words[0]) > 1 or re.match(r"\w\d\d?\D", text)):
        return DateParts(first + _ERAS[words[0]], second, third, "ymd")
    if not _IGNORED.issuperset(words) or len(numbers[1]) > 2:
        return None
    if "年" in words or "년" in words:
        return DateParts(first, second, third, "ymd")
    if not _NUMERIC.search(text) or len(numbers[2]) == 3:
        return None
    if len(numbers[0]) > 2:
        roc = len(numbers[0]) == 3  # years of the Republic of China, used in Taiwan
        return DateParts(first + 1911 * roc, second, third, "ymd") if len(numbers[2]) < 3 else None
    return DateParts(first, second, third, "year last" if len(numbers[2]) == 4 else "open")


def _with_month_name(numbers: list[str], words: list[str], month_first: bool) -> DateParts | None:
    months = [word for word in words if word in _MONTHS]
    if not months:
        return None
    name = months[-1]  # a weekday comes first, and "mar" is Tuesday in several languages
    if not _IGNORED.issuperset(word for word in words if word != name):
        return None
    first, last = map(int, numbers)
    if len(numbers[0]) == 4:
        return DateParts(first, _MONTHS[name], last, "ymd")
    if len(numbers[1]) == 4 or (month_first and len(words) == 1):
        return DateParts(last, _MONTHS[name], first, "ymd")
    return DateParts(first, _MONTHS[name], last, "named") if len(numbers[1]) == 2 else None
