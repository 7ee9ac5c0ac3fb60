"""This module defines the elements that the terminal, the web page and the workbook all render.

All their text is plain, and each renderer escapes it as it needs to.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import compress
from typing import Any, Literal, Self

from tailwatch.report.figures.style import Figure

Tone = Literal["good", "unknown", "warn", "bad"]
Width = Literal["full", "half", "third"]
Columns = dict[str, Literal["name", "word", "sentence", "number", "meter"]]  # each title's kind of cell

SIGNS: dict[Tone, str] = {"good": "✓", "unknown": "?", "warn": "!", "bad": "✕"}
MILD_TO_GRAVE: tuple[Tone, ...] = ("good", "unknown", "warn", "bad")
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


@dataclass(frozen=True)
class Line:
    """A Line is a sentence or two, optionally with a shell command that supplies what is missing."""

    text: str
    tone: Tone | None = None
    command: str = ""


@dataclass(frozen=True)
class Bar:
    """A Bar is one labelled bar on an answer's card. `size` sets its length, and `text` is printed by it."""

    label: str
    size: float
    text: str
    limited: bool = False  # True if `size` is the used share of a limit, and not a part of a total


@dataclass(frozen=True)
class Answer:
    """An Answer is a card with one question, a short headline that answers it, and supporting lines."""

    question: str
    headline: str
    lines: Sequence[Line] = ()
    aside: str = ""
    tone: Tone | None = None
    bars: Sequence[Bar] = ()
    link: str = ""  # the name of the page's section that has the details


@dataclass(frozen=True)
class Heading:
    """A Heading is a title with a subtitle, `text`, which may be empty."""

    title: str
    text: str


@dataclass(frozen=True)
class Chart:
    """A Chart is a Plotly figure with its title, its caption and the share of the page's width it takes."""

    title: str
    figure: Figure
    caption: str = ""
    width: Width = "half"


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


@dataclass(frozen=True)
class Comparison:
    """A Comparison is a chart and a table that the page's script fills from `series` for any two days."""

    chart: Chart
    series: Mapping[str, Any]
    caption: str


Element = Line | Answer | Heading | Chart | Table | Comparison


@dataclass(frozen=True)
class Panel:
    """A Panel holds elements that the page shows only while its controls have the values in `when`."""

    elements: Sequence[Element]
    when: Mapping[str, object] = field(default_factory=dict)

    def matches(self, state: Mapping[str, object]) -> bool:
        return all(state.get(control) == value for control, value in self.when.items())


@dataclass(frozen=True)
class Section:
    """A Section is a titled part of the web page. Its `name` is the anchor that links point to."""

    name: str
    title: str
    panels: Sequence[Panel]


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


def gravest(lines: Sequence[Line]) -> Tone:
    """Return the most serious tone among the lines, or "good" if none has a tone."""
    return max((line.tone for line in lines if line.tone), key=MILD_TO_GRAVE.index, default="good")
