"""This module defines the elements that the terminal, the web page and the workbook all render.

All their text is plain, and each renderer escapes it as it needs to.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tailwatch.report.figures.style import Figure
from tailwatch.report.tables import (
    Table,
    Tone,
    Width,
)

SIGNS: dict[Tone, str] = {"good": "✓", "unknown": "?", "warn": "!", "bad": "✕"}
MILD_TO_GRAVE: tuple[Tone, ...] = ("good", "unknown", "warn", "bad")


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


def gravest(lines: Sequence[Line]) -> Tone:
    """Return the most serious tone among the lines, or "good" if none has a tone."""
    return max((line.tone for line in lines if line.tone), key=MILD_TO_GRAVE.index, default="good")
