"""What a page is made of. All text is plain: the template escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from tailwatch.report.figures.style import Figure

Tone = Literal["good", "unknown", "warn", "bad"]
Width = Literal["full", "half", "third"]
Columns = dict[str, Literal["name", "word", "sentence", "number"]]  # by title, what the cells hold
_MILD_TO_GRAVE: tuple[Tone, ...] = ("good", "unknown", "warn", "bad")


@dataclass(frozen=True)
class Line:
    """A sentence or two, and the command that fills a gap or tells more."""

    text: str
    tone: Tone | None = None
    command: str = ""
    kind = "line"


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
    kind = "answer"


@dataclass(frozen=True)
class Heading:
    title: str
    text: str
    kind = "heading"


@dataclass(frozen=True)
class Chart:
    title: str
    figure: Figure
    caption: str = ""
    width: Width = "half"
    kind = "chart"


@dataclass(frozen=True)
class Table:
    title: str
    columns: Columns
    rows: Sequence[Sequence[str]]
    caption: str = ""
    width: Width = "full"
    total: Sequence[str] = ()
    kind = "table"


@dataclass(frozen=True)
class Comparison:
    """A chart and a table that the page's script fills from `series` for any two days."""

    chart: Chart
    series: Mapping[str, Any]
    caption: str
    kind = "comparison"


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


def gravest(lines: Sequence[Line]) -> Tone:
    return max((line.tone for line in lines if line.tone), key=_MILD_TO_GRAVE.index, default="good")
