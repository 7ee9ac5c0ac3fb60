"""This module reads a column of dates in any spelling.

A time with an offset keeps the date that is written. Two common faults are repaired, each with a note: local
midnights that were written in UTC, and days and months that a spreadsheet swapped.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.calendars import Dates, swap_day_and_month, weekday_of
from tailwatch.market.files.date_spelling import DateParts, date_parts, seconds_of, split_time
from tailwatch.market.files.grid import Cells, contiguous
from tailwatch.market.files.refusals import how_to_set, quoted

_DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = 25_569  # the serial number of 1970-01-01
_INVALID = np.iinfo(np.int64).min
_ISO = r"^(1[7-9]|2[01])\d\d-\d\d-\d\d$"
_NUMERIC_DATE = re.compile(r"(\d{5}|-?\d{8,19})([.,]\d+(e0)?)?", re.ASCII)
_WHOLE = re.compile(r"-?\d{1,19}", re.ASCII)
_IN_UTC = re.compile(r"(\dZ|[+-]00:?(00)?|UTC|GMT)$")
_UNIX_NOTE = "The Unix times name no time zone, so their dates are those in UTC."
_BUDDHIST_NOTE = "Two-digit years were read as Buddhist, 67 as 2024, since only that fits the calendar."
_SIX_DIGITS = re.compile(r"\d\d(0[1-9]|1[0-2])[0-3]\d|[0-3]\d[0-3]\d\d\d", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(?:[T ]?(\d\d)(\d\d)(\d\d)?Z?)?(?:\.0+)?", re.ASCII)

_HOUR = 3600
# The earliest hour at which a Unix, UTC or unzoned time may be the next day's local midnight. Markets that
# really trade from Sunday to Thursday close by 12:30 UTC or off the half hour, and long before 21:00 locally.
_UNIX_FROM_HOUR, _UTC_FROM_HOUR, _UNZONED_FROM_HOUR = 10, 13, 21

_MIDNIGHT_NOTE = (
    "The times fall on evenings from Sunday to Thursday, so each was taken for a local midnight written in "
    "UTC, and moved to the next day."
)

_MIN_ROWS_TO_UNSWAP = 8


class AmbiguousDateError(InputError):
    """An AmbiguousDateError says that a date can be read in two ways, and that nothing settles which."""


@dataclass(frozen=True, eq=False)
class Timestamps:
    """Timestamps hold the trading date and the time of day of each row of a table."""

    days: NDArray[np.datetime64]
    seconds: NDArray[np.float64]  # since local midnight; negative on the evening before
    notes: tuple[str, ...] = ()


def is_written_date(cell: str) -> bool:
    """Return whether a cell is shaped like a spelt-out date, such as "31/01/2024" or "Jan 31, 2024"."""
    return 5 < len(cell) < 90 and date_parts(split_time(cell)[0]) is not None


def is_numeric_date(cell: str) -> bool:
    """Return whether a bare number could be yyyymmdd, a spreadsheet's serial date or a Unix time."""
    return bool(_NUMERIC_DATE.fullmatch(cell) or _COMPACT.fullmatch(cell))


def has_numeric_dates(sample: list[str]) -> bool:
    """Return whether more than a third of a column's sampled cells are numbers that could be dates."""
    return sum(map(is_numeric_date, sample)) * 3 > len(sample)


def is_six_digit_date(cell: str) -> bool:
    return _SIX_DIGITS.fullmatch(cell) is not None


def date_mask(cells: Cells, numeric: bool) -> NDArray[np.bool_]:
    """Return which cells are shaped like a date, possible or not. Bare numbers count if `numeric`."""
    found = np.array(pc.match_substring_regex(cells, _ISO))
    rest = pc.dictionary_encode(contiguous(cells.filter(~found)))
    texts = rest.dictionary.to_pylist()
    shaped = [is_written_date(c) or (numeric and is_numeric_date(c)) for c in texts]
    if numeric and _is_unix_near_1970([c for c in texts if _WHOLE.fullmatch(c)]):
        shaped = [one or bool(_WHOLE.fullmatch(c)) for one, c in zip(shaped, texts, strict=True)]
    found[~found] = np.array(shaped, bool)[np.asarray(rest.indices)]
    return found


def parse_dates(
    cells: Cells, order: str | None, zone: str | int | None, place: Callable[[int], str]
) -> Timestamps:
    """Parse a column of cells that are all shaped like dates.

    `order` is "dmy", "mdy", "ymd", or None to work it out. `zone` is the time zone of Unix times, as a name
    or as seconds east of UTC. `place` gives the file and line of a cell's index, for error messages.
    """
    try:
        if pc.all(pc.match_substring_regex(cells, _ISO)).as_py():
            return Timestamps(np.asarray(pc.cast(cells, pa.date32())), np.zeros(len(cells)))
    except pa.ArrowInvalid:
        pass  # an impossible date, which is named below
    encoded = pc.dictionary_encode(contiguous(cells))
    texts, rows = encoded.dictionary.to_pylist(), np.asarray(encoded.indices)

    def describe(at: int) -> str:
        return f"{place(int(np.argmax(rows == at)))}: {quoted(texts[at])}"

    parts = [parts_and_time(text) for text in texts]
    written = [part for part in parts if part]
    if len(written) == len(parts):
        days, notes = _gregorian_or_buddhist_days([part[0] for part in written], order, describe)
        from_hour = _UTC_FROM_HOUR if all(map(_IN_UTC.search, texts)) else _UNZONED_FROM_HOUR
        stamps = _to_trading_days(days, np.array([part[1] for part in written], float), from_hour)
        stamps = replace(stamps, notes=(*stamps.notes, *notes))
    elif _is_unix_near_1970(texts):
        counts = np.array(texts, float)
        per_second = 1000 if np.median(np.diff(np.sort(counts))) > 500 * _DAY else 1
        stamps = _from_unix_seconds(counts / per_second, zone)
    else:
        if written:
            _refuse_mixture(parts, describe)
        stamps = _from_numbers(np.array([_as_number(text) for text in texts]), zone, describe)
    return Timestamps(stamps.days[rows], stamps.seconds[rows], stamps.notes)


def parts_and_time(text: str) -> tuple[DateParts, float] | None:
    """Return a written date's numbers and its seconds since midnight, or None if it is no such date."""
    if found := _COMPACT.fullmatch(text):
        day, (hours, minutes, seconds) = found[1], (int(part or 0) for part in found.groups()[1:])
        ymd = DateParts(int(day[:4]), int(day[4:6]), int(day[6:]), "ymd")
        return ymd, hours * 3600 + minutes * 60 + seconds
    if re.fullmatch(r"[0-3]\d[0-3]\d(19|20)\d\d", text):
        return DateParts(int(text[:2]), int(text[2:4]), int(text[4:]), "year last"), 0
    day, time = split_time(text)
    spelt = date_parts(day)
    return (spelt, seconds_of(time)) if spelt else None


def _as_number(text: str) -> float:
    return float(text.replace(",", ".")) if _NUMERIC_DATE.fullmatch(text) else np.nan


def _is_unix_near_1970(texts: list[str]) -> bool:
    """Return whether the texts are Unix times that run steadily through 1970, when they had few digits."""
    if len(texts) < 10 or not all(map(_WHOLE.fullmatch, texts)):
        return False
    counts = np.sort(np.array(texts, float))
    steps = np.diff(counts)
    usual = np.median(steps)
    daily = any(0.9 < usual / (_DAY * per_second) < 32 for per_second in (1, 1000))
    return bool(daily and steps.max() < 40 * usual and np.abs(counts).min() < 1200 * usual)


def _refuse_mixture(parts: list[tuple[DateParts, float] | None], describe: Callable[[int], str]) -> None:
    """Refuse a column that mixes written dates with bare numbers, naming a cell of the rarer sort."""
    bare = [part is None for part in parts]
    at = bare.index(sum(bare) * 2 <= len(bare))
    raise InputError(f"{describe(at)} is not a date like the others in its column. Correct it.")


def _from_numbers(
    counts: NDArray[np.float64], zone: str | int | None, describe: Callable[[int], str]
) -> Timestamps:
    """Read spreadsheet serial dates, or Unix times in units from seconds to nanoseconds."""
    size = np.median(np.abs(counts))
    serial = size < 1e5
    per_second = next((10.0**power for power in (0, 3, 6) if size < 5e9 * 10**power), 1e9)
    seconds = np.round((counts - _EXCEL_EPOCH) * _DAY if serial else counts / per_second, 3)
    wrong = ~(np.abs(seconds) < 4.2e9) | ((np.abs(counts) < 1e5) != serial) | (1e5 <= size < 1e8)
    wrong |= np.abs(counts) < size / 200
    if wrong.any():
        raise InputError(f"{describe(int(np.argmax(wrong)))} is not a date. Write it like 2024-01-31.")
    if serial:
        return Timestamps((seconds // _DAY).astype(np.int64).astype("M8[D]"), seconds % _DAY)
    return _from_unix_seconds(seconds, zone)


def _from_unix_seconds(seconds: NDArray[np.float64], zone: str | int | None) -> Timestamps:
    if zone is not None:
        seconds = _local_seconds(seconds, zone)
    days, times = (seconds // _DAY).astype(np.int64), seconds % _DAY
    if zone is not None or not times.any():
        return Timestamps(days.astype("M8[D]"), times)
    stamps = _to_trading_days(days, times, _UNIX_FROM_HOUR)
    return replace(stamps, notes=stamps.notes or (_UNIX_NOTE,))


def _local_seconds(seconds: NDArray[np.float64], zone: str | int) -> NDArray[np.float64]:
    if isinstance(zone, int):
        return seconds + zone
    local = pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    return local.to_numpy("M8[ms]").astype(np.int64) / 1000


def _to_trading_days(days: NDArray[np.int64], seconds: NDArray[np.float64], from_hour: int) -> Timestamps:
    """Return the timestamps, with local midnights that were written in UTC moved to the next date."""
    early = _is_next_days_midnight(days, seconds, from_hour)
    notes = (_MIDNIGHT_NOTE,) if early.any() else ()
    return Timestamps((days + early).astype("M8[D]"), seconds - _DAY * early, notes)


def _gregorian_or_buddhist_days(
    spelt: list[DateParts], order: str | None, describe: Callable[[int], str]
) -> tuple[NDArray[np.int64], tuple[str, ...]]:
    """Return the dates as days since 1970, and a note if two-digit years were read as Buddhist.

    In Thailand the year 67 is 2567, which is 2024. The weekdays of the dates tell it from 1967.
    """
    thai = None
    if all(max(one.first, one.third) in range(43, _latest_year() - 1956) for one in spelt):
        with suppress(InputError):
            thai = _calendar_days(spelt, order, describe, buddhist=True)
    if thai is None:
        return _calendar_days(spelt, order, describe), ()
    try:
        days = _calendar_days(spelt, order, describe)
    except InputError:
        if (weekday_of(thai) > 4).any():
            raise
        return thai, (_BUDDHIST_NOTE,)  # only the Buddhist reading is possible, as with a 29 February
    weekends, thai_weekends = ((weekday_of(reading) > 4).mean() for reading in (days, thai))
    if (weekday_of(days) == 6).mean() < 0.05 and (weekends < 0.05 or thai_weekends > 0.05):
        return days, ()
    if thai_weekends < 0.05:
        return thai, (_BUDDHIST_NOTE,)
    one, two = (np.datetime64(int(reading[0]), "D") for reading in (days, thai))
    raise AmbiguousDateError(
        f"{describe(0)} could be {one} or, in the Buddhist era, {two}. Write years with four digits."
    )


def _calendar_days(
    spelt: list[DateParts], order: str | None, describe: Callable[[int], str], buddhist: bool = False
) -> NDArray[np.int64]:
    """Return the dates as days since 1970, under the one order of day, month and year that fits all.

    The dates must be distinct and in the file's order, since their sequence helps to decide.
    """
    kinds = {one.kind for one in spelt}
    orders = ["ymd"] if kinds == {"ymd"} else ["dmy", "mdy", *(["ymd"] if kinds & {"open", "named"} else [])]
    orders = [order] if order else orders
    readings = {name: np.array([_day_number(one, name, buddhist) for one in spelt]) for name in orders}
    valid = {name: days for name, days in readings.items() if (days != _INVALID).all()}
    if not valid:
        name = min(readings, key=lambda name: int((readings[name] == _INVALID).sum()))
        at = int(np.argmax(readings[name] == _INVALID))
        why = "date_order asks for" if order else "most rows have"
        how = "" if spelt[at].kind == "ymd" else f" in the order {name}, which {why}"
        raise InputError(f"{describe(at)} is not a possible date{how}. Correct it.")
    valid = _plausible_orders(valid)
    (first, days), *others = valid.items()
    for name, other in others:
        if (days != other).any() and "named" not in kinds:
            at = int(np.argmax(days != other))
            one, two = (np.datetime64(int(reading[at]), "D") for reading in (days, other))
            raise AmbiguousDateError(
                f"{describe(at)} could be {one} or {two}, and the other dates do not settle it.\n"
                f"For the first, {how_to_set('date_order', first)}; for the second, "
                f"{how_to_set('date_order', name)}."
            )
    return days


def _plausible_orders(readings: dict[str, NDArray[np.int64]]) -> dict[str, NDArray[np.int64]]:
    """Drop the readings of the dates that put rows a year apart or out of order, if another does not."""
    steps = {name: np.diff(days) for name, days in readings.items()}
    if len(next(iter(steps.values()))) < 2:
        return readings
    close = [name for name in steps if np.median(np.abs(steps[name])) < 300] or list(steps)
    ordered = [name for name in close if (steps[name] >= 0).all() or (steps[name] <= 0).all()]
    if len(steps[close[0]]) < 5 or not ordered:  # so few rows can be in order by chance
        ordered = close
    return {name: readings[name] for name in ordered}


@lru_cache(maxsize=1)
def _latest_year() -> int:
    return date.today().year + 1


def _day_number(spelt: DateParts, order: str, buddhist: bool) -> int:
    """Return a date's days since 1970 under one order of its parts, or `_INVALID` if it is impossible."""
    first, second, third, kind = spelt
    if kind == "ymd" or (order == "ymd" and kind != "year last"):
        year, month, day = first, second, third
    elif order == "mdy" and kind != "named":
        month, day, year = first, second, third
    elif order == "ymd":
        return _INVALID
    else:
        day, month, year = first, second, third
    if buddhist:
        year += 2500 - 543
    elif year < 100:
        year += 2000 if 2000 + year <= _latest_year() else 1900
    elif 2480 < year < 2640:  # the Buddhist era, used in Thailand
        year -= 543
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1700 <= year < 2200 else _INVALID
    except ValueError:
        return _INVALID


def _is_next_days_midnight(
    days: NDArray[np.int64], seconds: NDArray[np.float64], from_hour: int
) -> NDArray[np.bool_]:
    """Return which timestamps are the next day's local midnight, written in UTC.

    East of Greenwich, daily bars stamped that way fall on the evenings of Sunday to Thursday. Only times from
    `from_hour` on count, and each time of day is judged alone, since a table may mix markets.
    """
    weekdays = weekday_of(days)
    late = (seconds >= from_hour * _HOUR) & ((seconds % (_HOUR / 2) == 0) | (from_hour == _UNIX_FROM_HOUR))
    on_weekend_eve = seconds[late & ((weekdays == 4) | (weekdays == 5))]
    late &= ~np.isin(seconds, on_weekend_eve)
    sundays = seconds[late & (weekdays == 6)]
    if len(sundays) < 2:
        return np.zeros(len(days), bool)
    # Summer time moves the stamp by an hour, and a short table may have no Sunday on one side of that.
    return late & np.isin(seconds, np.add.outer(sundays, [-_HOUR, 0, _HOUR]))


def unswap_day_and_month(days: Dates) -> tuple[Dates, tuple[str, ...]]:
    """Swap day and month back if that puts the dates in sequence, and return them with a note if so.

    A spreadsheet that expects the other order swaps the two wherever it can, which is up to the 12th. `days`
    must be in the file's order.
    """
    before = _reversals(days)
    if not before or len(days) < _MIN_ROWS_TO_UNSWAP:
        return days, ()
    swapped = swap_day_and_month(days)
    changed = swapped != days
    if changed.all() or _reversals(swapped) * 4 > before or _weekend_tenths(swapped) > _weekend_tenths(days):
        return days, ()
    at = int(np.argmax(changed))
    return swapped, (
        f"Day and month were swapped in {changed.sum()} date(s), as a spreadsheet does, and are swapped "
        f"back: {days[at]} is read as {swapped[at]}. That puts the rows in date order.",
    )


def _reversals(days: Dates) -> int:
    """Return the number of steps between rows that go against the dates' main direction."""
    steps = np.diff(days.astype(np.int64))
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def _weekend_tenths(days: Dates) -> int:
    """Return the share of dates on weekends in whole tenths, so that small chance differences vanish."""
    return int((weekday_of(days) > 4).mean() * 10 + 0.5)
