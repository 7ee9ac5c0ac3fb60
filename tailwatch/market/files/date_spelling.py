"""Take one written date apart."""

import re
from functools import lru_cache
from typing import NamedTuple

from tailwatch.market.files import vocabulary
from tailwatch.market.files.words import fold, folded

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
    *folded(vocabulary.DATE_FILLERS),
    *(day[:length] for day in folded(vocabulary.WEEKDAYS) for length in (2, 3, 4, 5, 20)),
}
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "民國": 1911, "r": 2018, "h": 1988, "s": 1925}


class Spelling(NamedTuple):
    """Three numbers and what is known of their order.

    ymd: year, month, day. year last: day and month in either order. named: the month is second, and
    the year has two digits. open: nothing is known.
    """

    first: int
    second: int
    third: int
    kind: str


def _month_names() -> dict[str, int]:
    """Each name, and each abbreviation that can mean only one month."""
    meanings: dict[str, set[int]] = {}
    names = {name: month for month, text in enumerate(vocabulary.MONTHS, 1) for name in folded(text)}
    for name, month in names.items():
        for length in range(3, len(name)):
            meanings.setdefault(name[:length], set()).add(month)
    return {short: min(months) for short, months in meanings.items() if len(months) == 1} | names


_MONTHS = _month_names()


def is_month(text: str) -> bool:
    return fold(text).strip(". ") in _MONTHS


def split_time(text: str) -> tuple[str, str]:
    """The date, and the time of day without its zone."""
    if found := _DOTTED_TIME.search(text):
        return text[: found.start()], f"{found[1]}:{found[2]}"
    if ":" not in text:
        return text, ""
    found = _TIME.search(text)
    return (text[: found.start()] + text[found.end() :], found[1]) if found else (_OFFSET.sub("", text), "")


def seconds_of(time: str) -> float:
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
def spelling(text: str) -> Spelling | None:
    """None unless the text has the shape of a full date. It may still be an impossible one."""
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
        return Spelling(first + _ERAS[words[0]], second, third, "ymd")
    if not _IGNORED.issuperset(words) or len(numbers[1]) > 2:
        return None
    if "年" in words or "년" in words:
        return Spelling(first, second, third, "ymd")
    if not _NUMERIC.search(text) or len(numbers[2]) == 3:
        return None
    if len(numbers[0]) > 2:
        roc = len(numbers[0]) == 3  # years of the Republic of China, used in Taiwan
        return Spelling(first + 1911 * roc, second, third, "ymd") if len(numbers[2]) < 3 else None
    return Spelling(first, second, third, "year last" if len(numbers[2]) == 4 else "open")


def _with_month_name(numbers: list[str], words: list[str], month_first: bool) -> Spelling | None:
    months = [word for word in words if word in _MONTHS]
    if not months:
        return None
    name = months[-1]  # a weekday comes first, and "mar" is Tuesday in several languages
    if not _IGNORED.issuperset(word for word in words if word != name):
        return None
    first, last = map(int, numbers)
    if len(numbers[0]) == 4:
        return Spelling(first, _MONTHS[name], last, "ymd")
    if len(numbers[1]) == 4 or (month_first and len(words) == 1):
        return Spelling(last, _MONTHS[name], first, "ymd")
    return Spelling(first, _MONTHS[name], last, "named") if len(numbers[1]) == 2 else None
