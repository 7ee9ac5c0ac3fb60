"""Figures in words, the same on the page, in the workbook and in the terminal."""

from collections.abc import Callable
from datetime import date
from functools import partial

import pandas as pd

from tailwatch.report.elements import Cell

DAYS_A_YEAR = 252
_ROUNDING_ERROR = 1e-12


def percent(fraction: float, signed: bool = False) -> str:
    """Two decimals, or more where a pegged currency's risk would otherwise show as zero."""
    return number(fraction, f"{'+' if signed else ''}z.{_decimals(fraction)}%")


def percents(column: pd.Series) -> Callable[[float], str]:
    """For the cells of a table: all to the same decimals, with enough for that column's usual size."""
    sizes = column[column.abs() > _ROUNDING_ERROR].abs()
    return partial(number, pattern=f"z.{min(_decimals(sizes.median() / 2), _decimals(sizes.max()) + 1)}%")


def _decimals(fraction: float) -> int:
    size = 0 if pd.isna(fraction) else abs(fraction)
    return 2 if size < _ROUNDING_ERROR or size >= 5e-4 else 4 if size < 5e-5 else 3


def money(amount: float, currency: str | None = None) -> str:
    if pd.isna(amount):
        return ""
    shown = number(amount, f"z,.{0 if abs(amount) >= 100 or abs(amount) < _ROUNDING_ERROR else 2}f")
    return Cell(f"{shown} {currency}", float(amount)) if isinstance(currency, str) else shown


def points(change: float) -> str:
    if pd.isna(change):
        return ""
    return Cell(percent(change, signed=True).replace("%", " pts"), 100 * float(change))


def number(value: float | None, pattern: str = ".3g") -> str:
    return "" if value is None or pd.isna(value) else Cell(format(value, pattern), float(value))


def day(when: date | None) -> str:
    if when is None or pd.isna(when):
        return ""
    return Cell(f"{when:%Y-%m-%d}", date(when.year, when.month, when.day))


def text(stored: object) -> str:
    """Of a column that may be NULL."""
    return stored if isinstance(stored, str) else ""


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]
