"""What the page and the workbook are made of. All text is plain: the template escapes it.

Text that remembers what it stands for, so that one table serves the page and the workbook.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import compress
from typing import Any, Literal, Self

from tailwatch.report.figures.style import Figure

Tone = Literal["good", "unknown", "warn", "bad"]
Width = Literal["full", "half", "third"]
Columns = dict[str, Literal["name", "word", "sentence", "number", "meter"]]  # by title, what the cells hold

SIGNS: dict[Tone, str] = {"good": "✓", "unknown": "?", "warn": "!", "bad": "✕"}
MILD_TO_GRAVE: tuple[Tone, ...] = ("good", "unknown", "warn", "bad")
_ROWS_AT_A_GLANCE = 24


class Cell(str):
    """Joining it to other text, or putting it in a pandas column, leaves a plain string."""

    value: float | date | None  # unrounded, for the workbook
    tone: Tone | None
    opens: int | None  # the forecast that a click on it shows

    def __new__(
        cls, text: str, value: float | date | None = None, tone: Tone | None = None, opens: int | None = None
    ) -> Self:
        cell = super().__new__(cls, text)
        cell.value, cell.tone, cell.opens = value, tone, opens
        return cell


@dataclass(frozen=True)
class Line:
    """A sentence or two, and the command that fills a gap or tells more."""

    text: str
    tone: Tone | None = None
    command: str = ""


@dataclass(frozen=True)
class Bar:
    label: str
    size: float
    text: str
    limited: bool = False  # `size` is the share of a limit that is used


@dataclass(frozen=True)
class Answer:
    """One card of the first screen."""

    question: str
    headline: str
    lines: Sequence[Line] = ()
    aside: str = ""
    tone: Tone | None = None
    bars: Sequence[Bar] = ()
    link: str = ""  # the section that tells more


@dataclass(frozen=True)
class Heading:
    title: str
    text: str


@dataclass(frozen=True)
class Chart:
    title: str
    figure: Figure
    caption: str = ""
    width: Width = "half"


@dataclass
class Table:
    """Cells that come from `wording` are numbers and dates in the workbook."""

    title: str
    columns: Columns
    rows: Sequence[Sequence[str]]
    caption: str = ""
    width: Width = "full"
    total: Sequence[str] = ()

    def __post_init__(self) -> None:
        """Empty columns are dropped, as those in money are for a portfolio with no value."""
        used = [any(row[place] for row in self.rows) for place in range(len(self.columns))]
        self.columns = dict(compress(self.columns.items(), used))
        self.rows, self.total = [[*compress(row, used)] for row in self.rows], [*compress(self.total, used)]

    @property
    def is_long(self) -> bool:
        return len(self.rows) > _ROWS_AT_A_GLANCE


@dataclass(frozen=True)
class Comparison:
    """A chart and a table that the page's script fills from `series` for any two days."""

    chart: Chart
    series: Mapping[str, Any]
    caption: str


Element = Line | Answer | Heading | Chart | Table | Comparison


@dataclass(frozen=True)
class Panel:
    """Elements that are shown while the controls have the values in `when`."""

    elements: Sequence[Element]
    when: Mapping[str, object] = field(default_factory=dict)

    def matches(self, state: Mapping[str, object]) -> bool:
        return all(state.get(control) == value for control, value in self.when.items())


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    panels: Sequence[Panel]


def names(*titles: str) -> Columns:
    """Columns of text that may break anywhere, as a long name must."""
    return dict.fromkeys(titles, "name")


def words(*titles: str) -> Columns:
    return dict.fromkeys(titles, "word")


def sentences(*titles: str) -> Columns:
    return dict.fromkeys(titles, "sentence")


def numbers(*titles: str) -> Columns:
    return dict.fromkeys(titles, "number")


def meters(*titles: str) -> Columns:
    """The shares of a limit that are used, each with a bar."""
    return dict.fromkeys(titles, "meter")


def gravest(lines: Sequence[Line]) -> Tone:
    return max((line.tone for line in lines if line.tone), key=MILD_TO_GRAVE.index, default="good")
