"""This module lays the report's elements out as plain text for a terminal."""

import re
import shutil
import statistics
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from tailwatch.report.elements import Answer, Element, Heading, Line
from tailwatch.report.tables import Table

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
        indent, folded = line[: len(line) - len(line.lstrip())], ""
        # textwrap counts characters, but an East Asian character takes two columns.
        for word in [line] if _LINE_OF_SETTINGS.match(line) else re.findall(r" *[^ ]+", line.rstrip()):
            if folded and cell_len(folded + word) > width:
                lines.append(folded)
                folded, word = indent, word.lstrip()
            folded += word
        lines.append(folded)
    return "\n".join(lines)


def printable(text: str) -> str:
    """Replace control characters by spaces, so that a name from a user's file cannot control the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def grid(header: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool]) -> Iterator[str]:
    """Yield the lines of a table, in which the columns marked in `right` are aligned to the right.

    No cell is ever cut short. Where the terminal is too narrow the titles are folded, then long cells of the
    first column get a line of their own, and the columns that still do not fit continue in a table below.
    """
    room = shutil.get_terminal_size().columns
    body = [[printable(cell) for cell in row] for row in rows]
    filled = [max((cell_len(row[column]) for row in body), default=0) for column in range(len(header))]
    titles = [[printable(title)] for title in header]
    if _span([max(cells, cell_len(title)) for cells, (title,) in zip(filled, titles, strict=True)]) > room:
        titles = [_folded(title, cells) for (title,), cells in zip(titles, filled, strict=True)]
    widths = [max(cells, *map(cell_len, title)) for cells, title in zip(filled, titles, strict=True)]
    if body and len(widths) > 1 and _span(widths) > room:
        widths[0] = _label_width([row[0] for row in body], titles[0], room - _span([0, *widths[1:]]), room)
    for number, columns in enumerate(_column_groups(widths, room)):
        height = max(len(titles[column]) for column in columns)
        top = zip(*(([""] * height + title)[-height:] for title in titles), strict=True)
        yield from [""] if number else []
        for label, *cells in (*top, ["-" * width for width in widths], *body):
            if cell_len(label) > widths[0]:
                yield label
                label = ""
            line = [label, *cells]
            yield _GAP.join(_padded(line[c], widths[c], right[c]) for c in columns).rstrip()


def _lines_of(element: Element) -> Iterator[str]:
    match element:
        case Heading(title, text):
            yield wrapped(f"{title}: {text}" if text else title)
        case Line():
            yield _line(element)
        case Answer():
            aside = f" ({element.aside})" if element.aside else ""
            yield wrapped(f"{element.question} {element.headline}{aside}")
            yield from (_line(line, "  ") for line in element.lines)
            yield from (wrapped(f"  {bar.label}: {bar.text}") for bar in element.bars)
        case Table() if element.rows:
            yield from _table(element)


def _line(line: Line, indent: str = "") -> str:
    text = wrapped(textwrap.indent(line.text, indent))
    return f"{text}\n{indent}  {printable(line.command)}" if line.command else text


def _table(table: Table) -> Iterator[str]:
    """Yield a table's lines. Sentences are too long for a column, so each follows the table once."""
    kinds = list(table.columns.values())
    short = [place for place, kind in enumerate(kinds) if kind != "sentence"]
    rows = [*table.rows, table.total] if table.total else table.rows
    yield from [wrapped(table.title)] if table.title else []
    has_grid = len(short) > 1 or len(short) == len(kinds)
    if has_grid:
        header = [list(table.columns)[place] for place in short]
        right = [kinds[place] in ("number", "meter") for place in short]
        yield from grid(header, [[row[place] for place in short] for row in rows], right)
    subjects = defaultdict[str, list[str]](list)
    for row in rows:
        # Under a grid of one row, a sentence need not say which row it is about.
        label = row[short[0]] if short and not (has_grid and len(rows) == 1) else ""
        sentences = [cell for cell, kind in zip(row, kinds, strict=True) if cell and kind == "sentence"]
        if not sentences and not has_grid:
            sentences = [""]  # so that the row is still named
        for sentence in sentences:
            subjects[" ".join(sentence.splitlines())].append(printable(label))
    for sentence, labels in subjects.items():
        named = ", ".join(dict.fromkeys(filter(None, labels)))
        yield wrapped(": ".join(filter(None, (named, sentence))))
    yield from [wrapped(table.caption)] if table.caption else []


def _folded(title: str, width: int) -> list[str]:
    """Split a title between two words, into the two lines that best fit a column of that width."""
    if cell_len(title) <= width:
        return [title]
    words = title.split()
    splits = ([" ".join(words[:count]), " ".join(words[count:])] for count in range(1, len(words)))
    return min(splits, key=lambda two: max(map(cell_len, two)), default=[title])


def _label_width(labels: Sequence[str], title: Sequence[str], spare: int, room: int) -> int:
    """Return the width of the first column of a table that is wider than the terminal's `room`.

    That is the `spare` width beside the other columns if most labels fit it, or if most are too long for any
    column. Otherwise the table is split, and the column takes at most a third of each part.
    """
    sizes, narrowest = [cell_len(label) for label in labels], max(map(cell_len, title))
    if spare >= narrowest and not spare < statistics.median_low(sizes) <= room // 3:
        return spare
    return max(narrowest, min(max(sizes), room // 3))


def _column_groups(widths: list[int], room: int) -> list[list[int]]:
    """Return the columns in groups that fit the terminal, each of which starts with the first column."""
    groups = [[0]] if widths else []
    for column in range(1, len(widths)):
        if len(groups[-1]) > 1 and _span([widths[c] for c in (*groups[-1], column)]) > room:
            groups.append([0])
        groups[-1].append(column)
    return groups


def _span(widths: Sequence[int]) -> int:
    """Return the total width in characters of columns of these widths, with the gaps between them."""
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _padded(cell: str, width: int, right: bool) -> str:
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding
