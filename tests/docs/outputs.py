"""Compares the output that a page shows with what a command printed.

Words, dates and counts under 10,000 must be the same. Any other figure may differ by 0.5%, or by one in its
last digit, since processors round differently. Spacing does not count, and a line of `...` stands
for any lines.
"""

import re
from datetime import UTC, date, datetime
from difflib import SequenceMatcher
from itertools import groupby

TOLERANCE = 0.005
GAP = "..."

_FIGURE = r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?"
_TOKEN = re.compile(rf"\d{{4}}-\d\d-\d\d|[^\W\d]\w*|{_FIGURE}|-+|\S")
# Times, ages and identifiers differ from run to run.
_FLEETING = re.compile(
    r"(\d{4}-\d\d-\d\d )?\d\d:\d\d(:\d\d)?( UTC)?|\d+ s\b|[\d,]+ days (ago|old)|\b(?=\d*[a-f])[0-9a-f]{6,}\b"
    r"|\d{8}T\d{6}-\w+|(?<=Serving )\S+"
)


def agrees(shown: str, printed: str) -> bool:
    wanted, found = [_tokens("\n".join(part)) for part in _parts(shown)], _tokens(printed)
    ends = {0}
    for number, part in enumerate(wanted):
        starts = range(min(ends), len(found) + 1) if number else ends
        ends = {at + len(part) for at in starts if _same(part, found[at : at + len(part)])}
        if not ends:
            return False
    return len(found) in ends


def renewed(shown: str, printed: str) -> str:
    """What to show now. Where lines were left out, it keeps those most like the ones that were kept."""
    parts, lines = _parts(shown), printed.splitlines()
    if len(parts) == 1:
        return printed
    kept, start = [], 0
    for number, part in enumerate(parts):
        places = range(start, max(start, len(lines) - len(part)) + 1)
        places = places[:1] if number == 0 else places[-1:] if number == len(parts) - 1 else places
        at = max(places, key=lambda at: _likeness(part, lines[at : at + len(part)]))
        kept += [*lines[at : at + len(part)], GAP]
        start = at + len(part)
    return "".join(f"{line}\n" for line in kept[:-1])


def _parts(shown):
    parts = [[]]
    for is_gap, lines in groupby(shown.splitlines(), lambda line: line == GAP):
        if is_gap:
            parts.append([])
        else:
            parts[-1] += lines
    return parts


def _likeness(lines, others):
    return sum(SequenceMatcher(None, *pair).ratio() for pair in zip(lines, others, strict=False))


def _tokens(text):
    tokens = _TOKEN.findall(_FLEETING.sub("?", " ".join(text.split())))
    return ["-" if set(token) == {"-"} else token for token in tokens]


def _same(shown, printed):
    return len(shown) == len(printed) and all(map(_close, shown, printed))


def _close(shown, printed):
    if shown == printed or (printed in _todays() and re.fullmatch(r"\d{4}-\d\d-\d\d", shown)):
        return True
    if not all(re.fullmatch(_FIGURE, token) for token in (shown, printed)):
        return False
    if all(re.fullmatch(r"[-+]?\d{1,4}", token) for token in (shown, printed)):
        return False
    wanted, found = (float(token.replace(",", "")) for token in (shown, printed))
    digits, _, exponent = shown.partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return abs(found - wanted) <= max(TOLERANCE * abs(wanted), 1.001 * last_digit)


def _todays():
    return {str(date.today()), str(datetime.now(UTC).date())}
