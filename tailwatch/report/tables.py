"""This module defines the report's tables: their cells, and the kinds of column that they can have."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import compress
from typing import Literal, Self

Tone = Literal["good", "unknown", "warn", "bad"]
Width = Literal["full", "half", "third"]
Columns = dict[str, Literal["name", "word", "sentence", "number", "meter"]]  # each title's kind of cell
_ROWS_AT_A_GLANCE = 24


class Cell(str):
    """A Cell is a table cell's text that also carries the number or date that it shows.

    The page and the terminal print the text, and the workbook stores the value. Joining a Cell to other text,
    or putting it in a pandas column, leaves a plain string.
    """

    value: float | date | None  # unrounded, for the workbook
    tone: Tone | None
    opens: int | None  # the index of the page's forecast that a click on the cell shows

    def __new__(
        cls, text: str, value: float | date | None = None, tone: Tone | None = None, opens: int | None = None
    ) -> Self:
        cell = super().__new__(cls, text)
        cell.value, cell.tone, cell.opens = value, tone, opens
        return cell


@dataclass
class Table:
    """A Table holds rows of formatted cells under typed columns, and optionally a row of totals.

    Cells that are `Cell` objects become real numbers and dates in the workbook.
    """

    title: str
    columns: Columns
    rows: Sequence[Sequence[str]]
    caption: str = ""
    width: Width = "full"
    total: Sequence[str] = ()

    def __post_init__(self) -> None:
        """Drop the columns that are empty in every row, such as amounts for a portfolio with no value."""
        used = [any(row[place] for row in self.rows) for place in range(len(self.columns))]
        self.columns = dict(compress(self.columns.items(), used))
        self.rows, self.total = [[*compress(row, used)] for row in self.rows], [*compress(self.total, used)]

    @property
    def is_long(self) -> bool:
        return len(self.rows) > _ROWS_AT_A_GLANCE


def names(*titles: str) -> Columns:
    """Return table columns for names, whose text may wrap at any character."""
    return dict.fromkeys(titles, "name")


def words(*titles: str) -> Columns:
    """Return table columns for short text, such as a date or a state."""
    return dict.fromkeys(titles, "word")


def sentences(*titles: str) -> Columns:
    """Return table columns for running text, which the terminal prints below the table."""
    return dict.fromkeys(titles, "sentence")


def numbers(*titles: str) -> Columns:
    """Return table columns for figures, which are aligned to the right."""
    return dict.fromkeys(titles, "number")


def meters(*titles: str) -> Columns:
    """Return table columns for the used share of a limit, which page and workbook draw with a bar."""
    return dict.fromkeys(titles, "meter")
