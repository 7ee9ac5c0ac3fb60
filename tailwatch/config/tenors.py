"""Tenors, such as 30D, 6M and 10Y."""

import re
from typing import Annotated

from pydantic import AfterValidator

_YEARS_IN = {"D": 1 / 365, "W": 7 / 365, "M": 1 / 12, "Y": 1.0}
_UNITS = r"d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?"
_SPELT = re.compile(rf"(?<![\d.,])(\d+(?:[.,]\d+)?)[\s_-]*({_UNITS})(?![a-z])", re.IGNORECASE)
_FRED = re.compile(r"DGS(\d+)(MO)?", re.IGNORECASE)


def tenor_in(name: str) -> str | None:
    """The tenor that a column's name states, in its usual spelling: `10 Yr`, `US10Y` and `DGS10` are 10Y."""
    if treasury := _FRED.fullmatch(name):
        name = treasury[1] + (treasury[2] or "Y")
    found = _SPELT.findall(name)
    if len(found) != 1:
        return None
    count, unit = float(found[0][0].replace(",", ".")), found[0][1][0].upper()
    if unit == "Y" and not count.is_integer():
        count, unit = count * 12, "M"
    if unit == "M" and count % 12 == 0:
        count, unit = count / 12, "Y"
    return f"{count:g}{unit}" if 0 < count * _YEARS_IN[unit] <= 100 else None


def years_in(tenor: str) -> float:
    return float(tenor[:-1]) * _YEARS_IN[tenor[-1]]


def _spelt(given: str) -> str:
    if tenor := tenor_in(given):
        return tenor
    raise ValueError(f'{given!r} is not a tenor such as "30D", "6M" or "10Y"')


Tenor = Annotated[str, AfterValidator(_spelt)]
