"""This module formats figures alike for the terminal, the web page and the workbook.

A missing value gives an empty string. Any other figure gives a `Cell`, which keeps the unrounded value.
"""

from collections.abc import Callable
from datetime import date
from functools import partial

import pandas as pd

from tailwatch.report.tables import Cell

DAYS_A_YEAR = 252  # trading days
_ROUNDING_ERROR = 1e-12


def percent(fraction: float, signed: bool = False) -> str:
    """Format a fraction as a percentage with two decimals, or up to four if it is below 0.05%."""
    return number(fraction, f"{'+' if signed else ''}z.{_decimals(fraction)}%")


def percents(column: pd.Series) -> Callable[[float], str]:
    """Return a formatter of fractions as percentages, with fixed decimals that suit the column's values."""
    sizes = column[column.abs() > _ROUNDING_ERROR].abs()
    return partial(number, pattern=f"z.{min(_decimals(sizes.median() / 2), _decimals(sizes.max()) + 1)}%")


def _decimals(fraction: float) -> int:
    size = 0 if pd.isna(fraction) else abs(fraction)
    return 2 if size < _ROUNDING_ERROR or size >= 5e-4 else 4 if size < 5e-5 else 3


def money(amount: float, currency: str | None = None) -> str:
    """Format an amount in whole units, or with two decimals if it is below 100, and append any currency."""
    if pd.isna(amount):
        return ""
    shown = number(amount, f"z,.{0 if abs(amount) >= 100 or abs(amount) < _ROUNDING_ERROR else 2}f")
    return Cell(f"{shown} {currency}", float(amount)) if isinstance(currency, str) else shown


def points(change: float) -> str:
    """Format a difference of two fractions in percentage points, such as "+0.25 pts" for 0.0025."""
    if pd.isna(change):
        return ""
    return Cell(percent(change, signed=True).replace("%", " pts"), 100 * float(change))


def number(value: float | None, pattern: str = ".3g") -> str:
    """Format a number by a pattern of Python's `format`. None and NaN give an empty string."""
    return "" if value is None or pd.isna(value) else Cell(format(value, pattern), float(value))


def day(when: date | None) -> str:
    """Format a date as YYYY-MM-DD. None and NaT give an empty string."""
    if when is None or pd.isna(when):
        return ""
    return Cell(f"{when:%Y-%m-%d}", date(when.year, when.month, when.day))


def text(stored: object) -> str:
    """Return the value of a nullable text column, with an empty string for NULL."""
    return stored if isinstance(stored, str) else ""


def capitalised(words: str) -> str:
    """Return the text with its first letter in upper case, and the rest unchanged."""
    return words[:1].upper() + words[1:]
