"""Read a column of dates in any spelling. A time with an offset keeps the date that is written."""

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
from tailwatch.market.calendars import weekday_of
from tailwatch.market.files import midnights
from tailwatch.market.files.date_spelling import Spelling, seconds_of, spelling, split_time
from tailwatch.market.files.grid import Cells, in_one_piece
from tailwatch.market.files.refusals import setting, shown

_DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = 25_569  # the serial number of 1970-01-01
_INVALID = np.iinfo(np.int64).min
_ISO = r"^(1[7-9]|2[01])\d\d-\d\d-\d\d$"
_COUNTED = re.compile(r"(\d{5}|-?\d{8,19})([.,]\d+(e0)?)?", re.ASCII)
_WHOLE = re.compile(r"-?\d{1,19}", re.ASCII)
_IN_UTC = re.compile(r"(\dZ|[+-]00:?(00)?|UTC|GMT)$")
_UNIX_NOTE = "The Unix times name no time zone, so their dates are those in UTC."
_BUDDHIST_NOTE = "Two-digit years were read as Buddhist, 67 as 2024, since only that fits the calendar."
_SIX_DIGITS = re.compile(r"\d\d(0[1-9]|1[0-2])[0-3]\d|[0-3]\d[0-3]\d\d\d", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(?:[T ]?(\d\d)(\d\d)(\d\d)?Z?)?(?:\.0+)?", re.ASCII)


class AmbiguousDate(InputError):
    """It can be read in two ways."""


@dataclass(frozen=True, eq=False)
class Moments:
    days: NDArray[np.datetime64]
    seconds: NDArray[np.float64]  # since local midnight; negative on the evening before
    notes: tuple[str, ...] = ()


def is_written_date(cell: str) -> bool:
    return 5 < len(cell) < 90 and spelling(split_time(cell)[0]) is not None


def is_counted_date(cell: str) -> bool:
    """Whether a bare number could be yyyymmdd, a spreadsheet's serial number or a Unix time."""
    return bool(_COUNTED.fullmatch(cell) or _COMPACT.fullmatch(cell))


def often_counted(sample: list[str]) -> bool:
    """Whether a column's bare numbers are among its dates."""
    return sum(map(is_counted_date, sample)) * 3 > len(sample)


def is_six_digit_date(cell: str) -> bool:
    return _SIX_DIGITS.fullmatch(cell) is not None


def dated(cells: Cells, counted: bool) -> NDArray[np.bool_]:
    """Which cells have the shape of a date, possible or not."""
    found = np.array(pc.match_substring_regex(cells, _ISO))
    rest = pc.dictionary_encode(in_one_piece(cells.filter(~found)))
    texts = rest.dictionary.to_pylist()
    shaped = [is_written_date(c) or (counted and is_counted_date(c)) for c in texts]
    if counted and _near_1970([c for c in texts if _WHOLE.fullmatch(c)]):
        shaped = [one or bool(_WHOLE.fullmatch(c)) for one, c in zip(shaped, texts, strict=True)]
    found[~found] = np.array(shaped, bool)[np.asarray(rest.indices)]
    return found


def parse_dates(
    cells: Cells, order: str | None, zone: str | int | None, place: Callable[[int], str]
) -> Moments:
    """Parse cells that `dated` accepts. `place` names a row in a refusal."""
    try:
        if pc.all(pc.match_substring_regex(cells, _ISO)).as_py():
            return Moments(np.asarray(pc.cast(cells, pa.date32())), np.zeros(len(cells)))
    except pa.ArrowInvalid:
        pass  # an impossible date, which is named below
    encoded = pc.dictionary_encode(in_one_piece(cells))
    texts, rows = encoded.dictionary.to_pylist(), np.asarray(encoded.indices)

    def quote(at: int) -> str:
        return f"{place(int(np.argmax(rows == at)))}: {shown(texts[at])}"

    parts = [_written(text) for text in texts]
    written = [part for part in parts if part]
    if len(written) == len(parts):
        days, notes = _days_in_their_era([part[0] for part in written], order, quote)
        from_hour = midnights.UTC_FROM if all(map(_IN_UTC.search, texts)) else midnights.UNZONED_FROM
        moments = _trading_days(days, np.array([part[1] for part in written], float), from_hour)
        moments = replace(moments, notes=(*moments.notes, *notes))
    elif _near_1970(texts):
        counts = np.array(texts, float)
        per_second = 1000 if np.median(np.diff(np.sort(counts))) > 500 * _DAY else 1
        moments = _of_seconds(counts / per_second, zone)
    else:
        if written:
            _refuse_mixture(parts, quote)
        moments = _counted(np.array([_count(text) for text in texts]), zone, quote)
    return Moments(moments.days[rows], moments.seconds[rows], moments.notes)


def _written(text: str) -> tuple[Spelling, float] | None:
    if found := _COMPACT.fullmatch(text):
        day, (hours, minutes, seconds) = found[1], (int(part or 0) for part in found.groups()[1:])
        ymd = Spelling(int(day[:4]), int(day[4:6]), int(day[6:]), "ymd")
        return ymd, hours * 3600 + minutes * 60 + seconds
    if re.fullmatch(r"[0-3]\d[0-3]\d(19|20)\d\d", text):
        return Spelling(int(text[:2]), int(text[2:4]), int(text[4:]), "year last"), 0
    day, time = split_time(text)
    spelt = spelling(day)
    return (spelt, seconds_of(time)) if spelt else None


def _count(text: str) -> float:
    return float(text.replace(",", ".")) if _COUNTED.fullmatch(text) else np.nan


def _near_1970(texts: list[str]) -> bool:
    """Whether these are Unix times that run steadily through 1970, when they had only a few digits."""
    if len(texts) < 10 or not all(map(_WHOLE.fullmatch, texts)):
        return False
    counts = np.sort(np.array(texts, float))
    steps = np.diff(counts)
    usual = np.median(steps)
    daily = any(0.9 < usual / (_DAY * per_second) < 32 for per_second in (1, 1000))
    return bool(daily and steps.max() < 40 * usual and np.abs(counts).min() < 1200 * usual)


def _refuse_mixture(parts: list[tuple[Spelling, float] | None], quote: Callable[[int], str]) -> None:
    bare = [part is None for part in parts]
    at = bare.index(sum(bare) * 2 <= len(bare))
    raise InputError(f"{quote(at)} is not a date like the others in its column. Correct it.")


def _counted(counts: NDArray[np.float64], zone: str | int | None, quote: Callable[[int], str]) -> Moments:
    size = np.median(np.abs(counts))
    serial = size < 1e5
    per_second = next((10.0**power for power in (0, 3, 6) if size < 5e9 * 10**power), 1e9)
    seconds = np.round((counts - _EXCEL_EPOCH) * _DAY if serial else counts / per_second, 3)
    wrong = ~(np.abs(seconds) < 4.2e9) | ((np.abs(counts) < 1e5) != serial) | (1e5 <= size < 1e8)
    wrong |= np.abs(counts) < size / 200
    if wrong.any():
        raise InputError(f"{quote(int(np.argmax(wrong)))} is not a date. Write it like 2024-01-31.")
    if serial:
        return Moments((seconds // _DAY).astype(np.int64).astype("M8[D]"), seconds % _DAY)
    return _of_seconds(seconds, zone)


def _of_seconds(seconds: NDArray[np.float64], zone: str | int | None) -> Moments:
    if zone is not None:
        seconds = _local(seconds, zone)
    days, times = (seconds // _DAY).astype(np.int64), seconds % _DAY
    if zone is not None or not times.any():
        return Moments(days.astype("M8[D]"), times)
    moments = _trading_days(days, times, midnights.UNIX_FROM)
    return replace(moments, notes=moments.notes or (_UNIX_NOTE,))


def _local(seconds: NDArray[np.float64], zone: str | int) -> NDArray[np.float64]:
    if isinstance(zone, int):
        return seconds + zone
    local = pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    return local.to_numpy("M8[ms]").astype(np.int64) / 1000


def _trading_days(days: NDArray[np.int64], seconds: NDArray[np.float64], from_hour: int) -> Moments:
    early = midnights.evenings_before(days, seconds, from_hour)
    notes = (midnights.NOTE,) if early.any() else ()
    return Moments((days + early).astype("M8[D]"), seconds - _DAY * early, notes)


def _days_in_their_era(
    spelt: list[Spelling], order: str | None, quote: Callable[[int], str]
) -> tuple[NDArray[np.int64], tuple[str, ...]]:
    """In Thailand 67 is 2567, which is 2024. The weekdays tell it from 1967."""
    thai = None
    if all(max(one.first, one.third) in range(43, _latest_year() - 1956) for one in spelt):
        with suppress(InputError):
            thai = _calendar_days(spelt, order, quote, buddhist=True)
    if thai is None:
        return _calendar_days(spelt, order, quote), ()
    try:
        days = _calendar_days(spelt, order, quote)
    except InputError:
        if (weekday_of(thai) > 4).any():
            raise
        return thai, (_BUDDHIST_NOTE,)  # 29 February
    weekends, thai_weekends = ((weekday_of(reading) > 4).mean() for reading in (days, thai))
    if (weekday_of(days) == 6).mean() < 0.05 and (weekends < 0.05 or thai_weekends > 0.05):
        return days, ()
    if thai_weekends < 0.05:
        return thai, (_BUDDHIST_NOTE,)
    one, two = (np.datetime64(int(reading[0]), "D") for reading in (days, thai))
    raise AmbiguousDate(
        f"{quote(0)} could be {one} or, in the Buddhist era, {two}. Write years with four digits."
    )


def _calendar_days(
    spelt: list[Spelling], order: str | None, quote: Callable[[int], str], buddhist: bool = False
) -> NDArray[np.int64]:
    """Days since 1970 of distinct dates in the file's order, under the one order of parts that fits."""
    kinds = {one.kind for one in spelt}
    orders = ["ymd"] if kinds == {"ymd"} else ["dmy", "mdy", *(["ymd"] if kinds & {"open", "named"} else [])]
    orders = [order] if order else orders
    readings = {name: np.array([_day(one, name, buddhist) for one in spelt]) for name in orders}
    valid = {name: days for name, days in readings.items() if (days != _INVALID).all()}
    if not valid:
        name = min(readings, key=lambda name: int((readings[name] == _INVALID).sum()))
        at = int(np.argmax(readings[name] == _INVALID))
        why = "date_order asks for" if order else "most rows have"
        how = "" if spelt[at].kind == "ymd" else f" in the order {name}, which {why}"
        raise InputError(f"{quote(at)} is not a possible date{how}. Correct it.")
    valid = _plausible(valid)
    (first, days), *others = valid.items()
    for name, other in others:
        if (days != other).any() and "named" not in kinds:
            at = int(np.argmax(days != other))
            one, two = (np.datetime64(int(reading[at]), "D") for reading in (days, other))
            raise AmbiguousDate(
                f"{quote(at)} could be {one} or {two}, and the other dates do not settle it.\n"
                f"For the first, {setting('date_order', first)}; for the second, "
                f"{setting('date_order', name)}."
            )
    return days


def _plausible(readings: dict[str, NDArray[np.int64]]) -> dict[str, NDArray[np.int64]]:
    """Without the readings that make rows a year apart, or out of order, if another does not."""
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


def _day(spelt: Spelling, order: str, buddhist: bool) -> int:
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
