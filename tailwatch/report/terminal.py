"""Lays the report's elements out as plain text, as the page and the workbook lay them out in their ways."""

import re
import shutil
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from tailwatch.report.elements import Answer, Element, Heading, Line, Table

MAX_WIDTH = 100  # of running text; a table may take the whole terminal
_GAP = "  "
_LINE_OF_SETTINGS = re.compile(r"\s*(\[|[\w.]+ = )")


def render(elements: Iterable[Element]) -> str:
    """Return the elements as text, with an empty line around each answer and table. Charts are left out."""
    blocks, after_line = list[list[str]](), False
    for element in elements:
        if isinstance(element, Line) and after_line:
            blocks[-1].append(_line(element))
        elif lines := list(_lines_of(element)):
            blocks.append(lines)
        else:
            continue
        after_line = isinstance(element, Line | Heading)
    return "\n\n".join("\n".join(block) for block in blocks)


def wrapped(text: str) -> str:
    """Fold text to the terminal's width. Lines of settings stay whole, so that they can be pasted."""
    width = min(shutil.get_terminal_size().columns, MAX_WIDTH)
    lines = []
    for line in map(printable, text.splitlines()):
        indent = line[: len(line) - len(line.lstrip())]
        folder = textwrap.TextWrapper(
            width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )
        lines.append(line if _LINE_OF_SETTINGS.match(line) else folder.fill(line))
    return "\n".join(lines)


def printable(text: str) -> str:
    """Replace control characters by spaces, so that a name in a user's file cannot steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def grid(header: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool]) -> Iterator[str]:
    """Yield the lines of a table, in which the columns marked in `right` are aligned to the right.

    No cell is ever cut short. Where the terminal is too narrow the titles are folded, and the columns that
    still do not fit continue in another table below.
    """
    room = shutil.get_terminal_size().columns
    body = [[printable(cell) for cell in row] for row in rows]
    filled = [max((cell_len(row[column]) for row in body), default=0) for column in range(len(header))]
    titles = [[printable(title)] for title in header]
    if sum(
        max(cells, cell_len(title)) + len(_GAP) for cells, (title,) in zip(filled, titles, strict=True)
    ) > room + len(_GAP):
        titles = [_folded(title, cells) for (title,), cells in zip(titles, filled, strict=True)]
    widths = [max(cells, *map(cell_len, title)) for cells, title in zip(filled, titles, strict=True)]
    for number, columns in enumerate(_fitting(widths, room)):
        height = max((len(titles[column]) for column in columns), default=1)
        top = zip(*(([""] * height + title)[-height:] for title in titles), strict=True)
        yield from [""] if number else []
        for line in (*top, ["-" * width for width in widths], *body):
            yield _GAP.join(
                _padded(line[column], widths[column], right[column]) for column in columns
            ).rstrip()


def _lines_of(element: Element) -> Iterator[str]:
    match element:
        case Heading(title, text):
            yield wrapped(f"{title}: {text}" if text else title)
        case Line():
            yield _line(element)
        case Answer():
            yield wrapped(
                f"{element.question} {element.headline}" + f" ({element.aside})" * bool(element.aside)
            )
            yield from (_line(line, "  ") for line in element.lines)
            yield from (wrapped(f"  {bar.label}: {bar.text}") for bar in element.bars)
        case Table() if element.rows:
            yield from _table(element)


def _line(line: Line, indent: str = "") -> str:
    text = wrapped(textwrap.indent(line.text, indent))
    return f"{text}\n{indent}  {line.command}" if line.command else text


def _table(table: Table) -> Iterator[str]:
    """Yield a table's lines. Its sentences are too long for a column, so they follow it, once each."""
    kinds = list(table.columns.values())
    short = [place for place, kind in enumerate(kinds) if kind != "sentence"]
    rows = [*table.rows, table.total] if table.total else table.rows
    yield from [wrapped(table.title)] if table.title else []
    if len(short) > 1:
        header = [list(table.columns)[place] for place in short]
        right = [kinds[place] in ("number", "meter") for place in short]
        yield from grid(header, [[row[place] for place in short] for row in rows], right)
    said_of = defaultdict(list)
    for row in rows:
        for cell in (cell for cell, kind in zip(row, kinds, strict=True) if cell and kind == "sentence"):
            said_of[" ".join(cell.splitlines())] += [row[place] for place in short[:1]]
    yield from (wrapped(f"{', '.join(names)}: {text}" if names else text) for text, names in said_of.items())
    yield from [wrapped(table.caption)] if table.caption else []


def _folded(title: str, width: int) -> list[str]:
    """Split a title between two words, into the two lines that best fit a column of that width."""
    words = title.split()
    splits = ([" ".join(words[:count]), " ".join(words[count:])] for count in range(1, len(words)))
    return (
        [title]
        if cell_len(title) <= width
        else min(splits, key=lambda two: max(map(cell_len, two)), default=[title])
    )


def _fitting(widths: list[int], room: int) -> list[list[int]]:
    """Return groups of columns that fit the terminal. Each repeats the first column, if that is narrow."""
    lead = [0] if widths and widths[0] <= room // 3 else []
    groups: list[list[int]] = [[]]
    for column, width in enumerate(widths):
        if groups[-1] not in ([], lead) and sum(widths[c] + len(_GAP) for c in groups[-1]) + width > room:
            groups.append(list(lead))
        groups[-1].append(column)
    return groups


def _padded(cell: str, width: int, right: bool) -> str:
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding
